"""The clocks, against simulated devices whose true sample times are known."""

import numpy as np
import pytest

from acquisition.recorder.tracks import increasing
from acquisition.timing.counter import Counter
from acquisition.timing.remote_clock import RemoteClock
from acquisition.timing.sample_clock import SampleClock


def true_times(rate_hz, duration_s, ppm=0.0):
    return 5000.0123 + np.arange(int(rate_hz * duration_s)) / rate_hz / (1 + ppm * 1e-6)


def in_bursts(times, burst_s):
    """When each sample arrives: at the adapter's next tick, and after some scheduling."""
    ticks = np.ceil(times / burst_s).astype(int)
    ticks -= (first := ticks[0])
    delays_s = np.random.default_rng(1).exponential(0.0003, ticks[-1] + 1)
    return np.maximum.accumulate((ticks + first) * burst_s + delays_s[ticks])


def stamp(rate_hz, arrivals, counts=None, wrap=None):
    """Run samples through counter and clock as a driver does. Gives positions and their stamps."""
    counter, clock = Counter(wrap), SampleClock(rate_hz, counts is not None)
    kept, stamps, taken_s = [], [], 0.0
    for read in np.split(np.arange(len(arrivals)), np.flatnonzero(np.diff(arrivals)) + 1):
        arrival_s = arrivals[read[0]]
        if counts is None:
            stepped = [(1, at) for at in read]
        else:
            stepped = [pair for at in read for pair in counter.push(int(counts[at]), at)]
        kept += [at for _, at in stepped]
        clock.observe([step for step, _ in stepped], arrival_s, counter.wrap)
        if arrival_s - taken_s > 0.05:
            stamps.append(clock.take(taken_s := arrival_s))
    stamps = np.concatenate([*stamps, clock.take(arrivals[-1], everything=True)])
    assert (np.diff(stamps) > 0).all()
    return np.array(kept), stamps


def worst_error_ms(rate_hz, times, arrivals, counts=None, wrap=None):
    kept, stamps = stamp(rate_hz, arrivals, counts, wrap)
    assert len(kept) == len(times)
    return 1000 * abs(stamps - times).max()


@pytest.mark.parametrize("ppm", [-200, 200])
def test_every_sample_of_a_drifting_device_in_bursts_is_within_a_millisecond(ppm):
    times = true_times(360, 150, ppm)
    assert worst_error_ms(360, times, in_bursts(times, 0.016), np.arange(len(times))) < 1


@pytest.mark.parametrize("true_hz", [99.5, 50, 250])
def test_a_wrong_rate_in_the_rig_does_not_bend_time(true_hz):
    times = true_times(true_hz, 10)
    assert worst_error_ms(100, times, in_bursts(times, 0.001), np.arange(len(times))) < 3


def test_a_busy_computer_at_the_start_does_not_tilt_the_line():
    times = true_times(250, 5)
    arrivals = in_bursts(times, 0.001)
    arrivals[:30], arrivals[30:80], arrivals[80:170] = (
        arrivals[29] + 0.09,
        arrivals[79],
        arrivals[169],
    )
    assert worst_error_ms(250, times, arrivals, np.arange(len(times))) < 2


def test_half_second_bursts_are_spread_out():
    times = true_times(250, 20)
    assert worst_error_ms(250, times, in_bursts(times, 0.5), np.arange(len(times)) % 256, 256) < 6


@pytest.mark.parametrize(
    ("modulus", "first"), [(256, 0), (100, 0), (100, 1), (1000, 0), (360, 0), (256, -128)]
)
def test_a_wrap_that_nobody_declared_is_no_gap(modulus, first):
    times = true_times(100, 25)
    counts = np.arange(len(times)) % modulus + first
    assert worst_error_ms(100, times, in_bursts(times, 0.001), counts) < 2


@pytest.mark.parametrize("lost", [1, 15, 16, 17, 255, 256, 257, 512, 2000])
@pytest.mark.parametrize(
    ("modulus", "declared"), [(16, 16), (256, 256), (256, None), (2**32, None)]
)
def test_a_loss_is_counted_through_any_number_of_wraps(lost, modulus, declared):
    every = true_times(250, 6 + lost / 250, ppm=100)
    index = np.delete(np.arange(len(every)), np.s_[1000 : 1000 + lost])
    times = every[index]
    assert worst_error_ms(250, times, in_bursts(times, 0.005), index % modulus, declared) < 3


@pytest.mark.parametrize("away_s", [0.05, 0.5, 2.0, 7.3])
@pytest.mark.parametrize("counter", ["restarts", "goes on", "absent"])
def test_a_device_that_was_away_rejoins_at_the_right_time(away_s, counter):
    if away_s < 0.1 and counter != "restarts":
        away_s = 0.15  # less than 0.1 s cannot be told from lateness without a counter's help
    times = true_times(100, 12)
    times[700:] += away_s
    index = np.arange(len(times))
    counts = {"restarts": np.where(index < 700, index + 4321, index - 700), "goes on": index}
    assert worst_error_ms(100, times, in_bursts(times, 0.001), counts.get(counter)) < 2


@pytest.mark.parametrize("speed", [1.4, 1000])
@pytest.mark.parametrize("wrap", [256, None])
def test_a_stall_followed_by_its_backlog_changes_no_time(speed, wrap):
    times = true_times(250, 20)
    catching_up = times[1000] + 3 + (times - times[1000]) / speed
    arrivals = in_bursts(
        np.where(times < times[1000], times, np.maximum(times, catching_up)), 0.001
    )
    counts = np.arange(len(times)) % wrap if wrap else None
    assert worst_error_ms(250, times, arrivals, counts, wrap) < 2


def test_an_overflowed_buffer_keeps_its_old_samples_before_the_gap():
    every = true_times(250, 12)
    index = np.delete(np.arange(len(every)), np.s_[1200:2000])
    times = every[index]
    arrivals = in_bursts(np.where((index >= 1000) & (index < 1200), every[1999], times), 0.001)
    assert worst_error_ms(250, times, arrivals, index % 256, 256) < 2


@pytest.mark.parametrize("corrupt", [7, 99_999, 1299, 1302])
def test_a_corrupt_count_costs_only_its_sample(corrupt):
    times = true_times(100, 6)
    counts = np.arange(len(times)) + 1000
    counts[300] = corrupt
    kept, stamps = stamp(100, in_bursts(times, 0.001), counts)
    assert kept.tolist() == [at for at in range(len(times)) if at != 300]
    assert abs(stamps - times[kept]).max() < 0.002


def test_a_remote_clock_is_followed_without_its_noise():
    rng, clock, errors = np.random.default_rng(2), RemoteClock(), []
    for second in range(0, 200, 2):
        slow_reply_s = 0.02 * (second % 26 == 24)
        clock.measure(second, -1000 + 50e-6 * second + rng.normal(0, 1e-4) + slow_reply_s)
        local = second + np.arange(200) / 100
        errors.append(clock.to_local(local + 1000 - 50e-6 * local) - local)
    errors = np.concatenate(errors)
    assert abs(errors).max() < 0.001
    assert abs(errors[4000:]).max() < 0.0002
    assert abs(np.diff(errors)).max() < 25e-6


def test_only_stamps_that_fail_to_increase_are_moved():
    times = increasing(np.array([0.5, 2.0, 2.0, 1.5, 3.0]), after_s=1.0)
    assert times == pytest.approx([1.000001, 2.0, 2.000001, 2.000002, 3.0], abs=1e-9, rel=0)
