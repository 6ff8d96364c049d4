"""A virtual study must score the same with one job, two jobs and a local Dask cluster.

    python -m benchmarks.study [--subjects 20] [--minutes 15]

Each way starts with nothing cached, and every CSV file that it writes is compared byte for byte.
"""

import argparse
import contextlib
import logging
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from tests.support import vigilbench

PROTOCOL = """
name = "study"
[obstacles]
mean_interval = "10s"
[kss]
interval = "3min"
[[phase]]
task = "drive"
duration = {half_s}
label = "normal"
[[phase]]
task = "drive"
duration = {half_s}
label = "drowsy"
"""


@contextlib.contextmanager
def local_cluster(processes: bool = True) -> Iterator[str]:
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=processes,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        worker_dashboard_address="127.0.0.1:0",
        silence_logs=logging.ERROR,
    ) as cluster:
        yield cluster.scheduler_address


def make_study(out: Path, subjects: int, minutes: float) -> Path:
    (out / "study.toml").write_text(PROTOCOL.format(half_s=30 * minutes))
    for seed in range(1, subjects + 1):
        virtual = ("--rig", "virtual", "--driver", "virtual", "--fast", "--headless")
        who = ("--subject", f"{seed:02}", "--seed", seed)
        vigilbench("run", out / "study.toml", *who, *virtual, "--out", out / "study")
    return out / "study"


def forget(study: Path) -> None:
    for cache in study.glob("*/*/derived"):
        shutil.rmtree(cache)


def tables(out: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in out.rglob("*.csv")}


def scored(study: Path, out: Path, *options: object) -> dict[str, bytes]:
    forget(study)
    started = time.perf_counter()
    vigilbench("score", study, "--out", out, *options)
    size_mb = (out / "report.html").stat().st_size / 1e6
    print(
        f"{out.name:12}{time.perf_counter() - started:7.1f} s, report {size_mb:.1f} MB", flush=True
    )
    return tables(out)


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=20)
    parser.add_argument("--minutes", type=float, default=15.0)
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        study = make_study(out, options.subjects, options.minutes)
        one = scored(study, out / "one job")
        two = scored(study, out / "two jobs", "--jobs", 2)
        with local_cluster() as address:
            cluster = scored(study, out / "Dask", "--scheduler", address)
    differing = [n for n in one | two | cluster if not one.get(n) == two.get(n) == cluster.get(n)]
    if differing:
        raise SystemExit(f"These differ: {', '.join(differing)}")
    rows = one["scores.csv"].count(b"\n") - 1
    print(f"{options.subjects} synthetic subjects: {rows} scores, {len(one)} tables, identical.")


if __name__ == "__main__":
    main(sys.argv[1:])
