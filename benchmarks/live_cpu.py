"""The share of a core that the live detectors' process takes, fed over the bus in real time.

    python -m benchmarks.live_cpu [--seconds 120] [--hours 2]

It joins a drive that is `--hours` old, since the tables behind the decisions grow with the drive.
The sensors are those of `benchmarks.speed` and the vehicle, each sent 50 times a second.
A trained `fusion` runs beside the built-ins.
"""

import argparse
import contextlib
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import psutil

from acquisition.bus import Address, Begin, Host, Topic
from acquisition.child import Child
from acquisition.clock import now_s
from acquisition.rig import Rig
from acquisition.streams import Floats, StreamSpec
from bench.live_detectors import detect_live
from benchmarks.speed import sources, tiled, write_session
from tests.analysis.sensors import vehicle
from tests.support import vigilbench

_TICK_S = 0.02
_SPARE_HOURS = 0.25  # the stored session reaches past the point at which the detectors join it


class Feeder:
    def __init__(self, bus: Host, streams: list[tuple[StreamSpec, Floats]], begin: Begin) -> None:
        self.decided: Counter[str] = Counter()
        self._bus, self._streams, self._origin_s = bus, streams, begin.origin_s
        self._sent_s = now_s() - begin.origin_s
        bus.publish(Topic.STREAMS, tuple(spec for spec, _ in streams))
        bus.publish(Topic.BEGIN, begin)

    def feed(self, seconds: float) -> None:
        until_s = self._sent_s + seconds
        while self._sent_s < until_s:
            time.sleep(_TICK_S)
            length_s = now_s() - self._origin_s - self._sent_s
            for spec, samples in self._streams:
                self._bus.publish(Topic.SAMPLES, tiled(spec, samples, self._sent_s, length_s))
            self._sent_s += length_s
            self.decided.update(chunk.stream for _, chunk in self._bus.receive())


def measure(out: Path, hours: float, seconds: float) -> None:
    spec, _, values = vehicle(600)
    streams = [*sources(), (spec, values)]
    session, address = write_session(out, hours + _SPARE_HOURS, streams), Address.new()
    model = out / "trained.json"
    vigilbench("train", session, "--labels", "phase", "--out", model)
    with contextlib.closing(Host(address, [Topic.RECORD])) as bus:
        child = Child("detectors", detect_live, address, Rig(detectors=[str(model)]))
        try:
            feeder, started_s = (
                Feeder(bus, streams, Begin(session, now_s() - 3600 * hours)),
                now_s(),
            )
            while not feeder.decided and child.exit_code is None:
                feeder.feed(0.5)
            print(f"Caught up with {hours:g} h in {now_s() - started_s:.1f} s")
            feeder.feed(5)
            process, started_s = psutil.Process(child.pid), now_s()
            before_s = sum(process.cpu_times()[:2])
            feeder.feed(seconds)
            share = (sum(process.cpu_times()[:2]) - before_s) / (now_s() - started_s)
            print(f"{share:.1%} of a core and {process.memory_info().rss / 1e6:.0f} MB")
            print("Decisions:", ", ".join(f"{n} {name}" for name, n in feeder.decided.items()))
        finally:
            child.stop()


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120.0)
    parser.add_argument("--hours", type=float, default=2.0)
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as out:
        measure(Path(out), options.hours, options.seconds)


if __name__ == "__main__":
    main(sys.argv[1:])
