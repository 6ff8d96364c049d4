"""How soon the console's page shows a lost sensor, and what the console costs.

A real run with emulated sensors and a video file as its camera, watched in headless Chromium.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import psutil

from tests.browser import open_page
from tests.support import wait_for
from tests.web.lab import Lab, console_process

PROTOCOL = 'name = "benchmark"\n[[phase]]\ntask = "drive"\nduration = "1h"\n'
# Waits in the page for the frame in which the alarm is drawn.
ALARM = "(name) => document.getElementById('alarms').textContent.includes(`${name} is LOST`)"


def cpu_percent(process: psutil.Process, seconds: float) -> float:
    process.cpu_percent()
    time.sleep(seconds)
    return process.cpu_percent()


def alarm_delay_s(page, name, lose, restore) -> float:
    page.wait_for_selector(f"[data-sensor={name}].ok")
    start_s = time.perf_counter()
    lose(name)
    page.wait_for_function(ALARM, arg=name)
    delay_s = time.perf_counter() - start_s
    restore(name)
    return delay_s


def measure(lab: Lab, run, trials: int, seconds: float) -> None:
    losses = {
        "serial port unplugged": ("belt", lab.unplug, lab.plug),
        "serial port silent": ("belt", lab.muted.add, lab.muted.remove),
        "LSL stream closed": ("ecg", lab.unplug, lab.plug),
        "LSL stream silent": ("ecg", lab.muted.add, lab.muted.remove),
    }
    with open_page(run.url) as page:
        page.wait_for_selector("[data-sensor=eeg].ok")
        page.get_by_role("button", name="Start", exact=True).click()
        page.wait_for_selector("#stop")
        console = console_process(run)
        print(f"console CPU, page open: {cpu_percent(console, seconds):.1f}% of a core")
        for title, loss in losses.items():
            delays = [alarm_delay_s(page, *loss) for _ in range(trials)]
            median, worst = statistics.median(delays), max(delays)
            print(f"{title}: alarm after {median:.2f} s (median of {trials}), worst {worst:.2f} s")
    wait_for(lambda: all(link.status != "ESTABLISHED" for link in console.net_connections("tcp")))
    print(f"console CPU, no page: {cpu_percent(console, seconds):.1f}% of a core")
    print(f"console memory: {console.memory_info().rss / 1e6:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=5, help="of each kind of loss")
    parser.add_argument("--seconds", type=float, default=10, help="of each CPU figure")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as home:
        lab = Lab(Path(home), camera_size=(640, 480), camera_hz=15)
        with lab.run(PROTOCOL, "--driver", "virtual") as run:
            measure(lab, run, options.trials, options.seconds)


if __name__ == "__main__":
    main()
