"""Every built-in protocol played to its end with --fast, and how quickly the command answers."""

import statistics
import tempfile
import time

import bench
from protocols.plan import builtin_names
from tests.support import vigilbench


def timed(*arguments):
    start_s = time.perf_counter()
    done = vigilbench(*arguments)
    return time.perf_counter() - start_s, done


def main() -> None:
    help_s = statistics.median(timed("--help")[0] for _ in range(9))
    print(f"vigilbench --help: {help_s:.2f} s (median of 9)")
    for name, rig in [*((name, "none") for name in builtin_names()), ("distraction", "virtual")]:
        with tempfile.TemporaryDirectory() as out:
            options = ("--subject", "01", "--fast", "--rig", rig, "--out", out)
            took_s, done = timed("run", name, *options)
            end = bench.open_session(done.stdout.strip()).log[-1]
            assert (end.name, end.value) == ("END", "complete")
        print(f"{name}, --rig {rig}: {took_s:.1f} s, {end.onset_s / took_s:.0f} times real time")
    with tempfile.TemporaryDirectory() as out:
        print(f"demo --headless: {timed('demo', '--headless', '--out', out)[0]:.0f} s")


if __name__ == "__main__":
    main()
