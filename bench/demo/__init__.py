"""The demo: a short live drive, a small fast study, and the report on both."""

import itertools
from pathlib import Path

import bench
from acquisition import folder
from acquisition.errors import BenchError
from analysis.report.answer import summary
from bench.desktop import open_in_browser
from bench.messages import say
from bench.run.options import Options
from bench.run.runner import run_session

_HERE = Path(__file__).parent
_LIVE_SUBJECT = "live"
_SUBJECTS = ("01", "02", "03", "04")


def run_demo(out: Path | None, headless: bool) -> Path:
    out = out or _unused_folder()
    for subject in (_LIVE_SUBJECT, *_SUBJECTS):
        folder.require_free(folder.session_path(out, subject, "1"), "Name another --out.")
    say("1/3 The virtual subject drives for 45 s, recorded through a serial port and LSL.")
    _run("live.toml", _LIVE_SUBJECT, out, headless=headless, fast=False)
    say(f"2/3 {len(_SUBJECTS)} more virtual subjects drive in simulated time.")
    for subject in _SUBJECTS:
        _run("study.toml", subject, out, headless=True, fast=True)
    say("3/3 Scoring. Every figure is synthetic: it shows the chain at work, not a detector.")
    scores = bench.score(out, out=out, progress=True)
    say("\n".join(summary(scores)))
    report = Path(scores.report).resolve()
    if not headless:
        open_in_browser(report.as_uri())
    return report


def _run(protocol: str, subject: str, out: Path, headless: bool, fast: bool) -> None:
    options = Options(
        str(_HERE / protocol),
        subject,
        out,
        rig="virtual",
        driver="virtual",
        headless=headless,
        fast=fast,
        window_size=(1280, 720),
        window_if_possible=True,
    )
    if folder.read_meta(run_session(options))["ended"] != "complete":
        raise BenchError(f"The demo was stopped. What it had recorded is in {out}.")


def _unused_folder() -> Path:
    numbered = (Path(f"vigilbench-demo-{n}") for n in itertools.count(2))
    return next(p for p in itertools.chain([Path("vigilbench-demo")], numbered) if not p.exists())
