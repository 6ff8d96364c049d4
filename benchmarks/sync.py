"""How well a serial device and an LSL sender on another clock agree, as pyxdf loads them.

Every sample's value is its true time. The serial device drifts and sends in 16 ms bursts; the
LSL sender runs in a time namespace whose clock is 1000 s ahead, which needs Linux.
"""

import argparse
import contextlib
import itertools
import os
import secrets
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pyxdf

from acquisition.clock import now_s
from acquisition.emulators import LslEmulator
from acquisition.emulators.wires import open_wire
from acquisition.streams import Channel, StreamSpec
from tests.acquisition.rigging import Recording, playing
from tests.support import ROOT

AHEAD_S = 1000
BURST_S = 0.016
CASES = [(rate_hz, ppm) for rate_hz in (360, 250, 125) for ppm in (200, -200)]


def send_lsl(name):
    spec = StreamSpec(name, 500, (Channel("true time"),), "double64")
    with playing(LslEmulator(spec, name), 500, lambda times: times[:, None] - AHEAD_S):
        sys.stdin.read()


@contextlib.contextmanager
def sender_on_another_clock(name):
    namespace = [
        "unshare",
        *(["-Ur"] if os.geteuid() else []),
        "-T",
        f"--monotonic={AHEAD_S}",
        "-f",
    ]
    command = [*namespace, sys.executable, "-m", "benchmarks.sync", "--send", name]
    with subprocess.Popen(command, stdin=subprocess.PIPE, cwd=ROOT) as sender:
        yield
    if sender.returncode:
        raise SystemExit("`unshare -T` failed: this benchmark needs Linux's time namespaces.")


def send_bursts(wires, stop):
    """Each adapter has its own tick, at which it hands over the lines that are due."""
    start_s, sent = now_s(), dict.fromkeys(wires, 0)
    for tick, ((rate_hz, ppm), wire) in enumerate(itertools.cycle(wires.items())):
        tick_s = start_s + tick * BURST_S / len(wires)
        true_hz, first_s = rate_hz * (1 + ppm * 1e-6), start_s - 0.37 / rate_hz
        numbers = range(sent[rate_hz, ppm], int((tick_s - first_s) * true_hz) + 1)
        data = "".join(f"{n},{first_s + n / true_hz:.7f}\n" for n in numbers).encode()
        sent[rate_hz, ppm] = numbers.stop
        time.sleep(max(0.0, tick_s - now_s()))
        wire.send(data)
        if stop.is_set():
            return


def record(seconds, out):
    wires, stop, name = (
        {case: open_wire() for case in CASES},
        threading.Event(),
        secrets.token_hex(4),
    )
    threading.Thread(target=send_bursts, args=(wires, stop), daemon=True).start()
    lines = {"driver": "lines", "counter": True, "channels": ["true time"]}
    devices = [
        {"name": f"{rate_hz}Hz {ppm}ppm", "port": wire.port, "rate": rate_hz, **lines}
        for (rate_hz, ppm), wire in wires.items()
    ]
    devices.append({"name": "lsl", "driver": "lsl", "stream": name})
    with sender_on_another_clock(name), Recording(out, *devices) as run:
        run.begin()  # at once, so that the very first samples are judged too
        run.await_state("lsl", "ok")
        until_s = now_s() + seconds
        while now_s() < until_s:
            time.sleep(0.5)
            faults = {name: device["faults"] for name, device in run.health()["devices"].items()}
    stop.set()
    return run, faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=180)
    parser.add_argument("--send", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.send:
        send_lsl(options.send)
        return
    with tempfile.TemporaryDirectory() as out:
        run, faults = record(options.seconds, Path(out))
        loaded = {s["info"]["name"][0]: s for s in pyxdf.load_xdf(run.path / "recording.xdf")[0]}
    truths = {name: loaded[name]["time_series"][:, 0] for name in faults}
    errors = {n: 1000 * (loaded[n]["time_stamps"] + run.origin_s - truths[n]) for n in faults}
    print(f"LSL clock offset {np.median(loaded['lsl-clock']['time_series']):.4f} s;", end=" ")
    print(f"error of its stamps: 95th percentile {np.percentile(abs(errors['lsl']), 95):.3f} ms")
    print("serial against LSL, ms    median   95th  worst  95th of first 2 s  bursts noticed")
    for name in list(faults)[:-1]:
        apart = abs(errors[name] - np.interp(truths[name], truths["lsl"], errors["lsl"]))
        first = np.percentile(apart[truths[name] < truths[name][0] + 2], 95)
        figures = "".join(f"{figure:7.2f}" for figure in np.percentile(apart, [50, 95, 100]))
        noticed = any("latency timer" in fault for fault in faults[name])
        print(f"{name:25}{figures}{first:19.2f}  {'yes' if noticed else 'no'}")


if __name__ == "__main__":
    main()
