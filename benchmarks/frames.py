"""How late live frames are while the virtual rig is recorded, with the console closed and open."""

import argparse
import contextlib
import os
import subprocess
import tempfile
from pathlib import Path

import bench
from tests.browser import open_page
from tests.simulator.hardware import desktop
from tests.support import running

PROTOCOL = """
road = {{ view = "{view}", light = "night", traffic = true }}
obstacles.mean_interval = 8
[[phase]]
duration = {seconds}
"""


def measure(folder, env, view, seconds, page_open):
    protocol = folder / "frames.toml"
    protocol.write_text(PROTOCOL.format(view=view, seconds=seconds))
    options = ("--subject", view, "--session", int(page_open), "--driver", "virtual")
    with running(
        "run", protocol, *options, "--out", folder, env=env, stderr=subprocess.DEVNULL
    ) as run:
        url = run.stdout.readline().split()[-1]
        with open_page(url) if page_open else contextlib.nullcontext():
            session = run.stdout.read().strip()
    return bench.open_session(session).meta["frames"]


def main(seconds: float = 60) -> None:
    with tempfile.TemporaryDirectory() as scratch, desktop(Path(scratch), "1920x1080") as screen:
        env = {**screen.env, "SDL_AUDIODRIVER": "disk", "SDL_DISKAUDIOFILE": os.devnull}
        for view, page_open in (("top", False), ("driver", False), ("driver", True)):
            frames = measure(Path(scratch), env, view, seconds, page_open)
            print(
                f"{view} view, console {'open' if page_open else 'closed'}: "
                f"{frames['within_2_ms']:.2%} of {frames['count']} frames within 2 ms, "
                f"99th percentile {frames['late_p99_ms']} ms, worst {frames['late_max_ms']} ms"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    main(parser.parse_args().seconds)
