"""After the drive: what was recorded, and scoring it in another process."""

import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from acquisition.errors import BenchError
from acquisition.session import Session
from bench.web.live import Live
from bench.web.verdicts import said

_MAX_GAPS = 200
_SHORT_S = 2.0  # a stream that starts or ends further than this from the drive's edge has a gap


class WrapUp:
    def __init__(self, live: Live) -> None:
        self._live = live
        self._lock = threading.Lock()
        self._reader: threading.Thread | None = None
        self._scorer: subprocess.Popen[str] | None = None
        self._summary: dict[str, Any] | None = None
        self._scoring: dict[str, str] | None = None

    @property
    def folder(self) -> Path:
        if self._live.stage != "finished":
            raise BenchError("The session has not ended. Stop it first.")
        return Path(self._live.state["folder"]).absolute()

    @property
    def report(self) -> Path:
        return self.folder / "derived" / "report" / "report.html"

    def describe(self) -> dict[str, Any]:
        """`summary` is None while the recording is being read."""
        with self._lock:
            if not self._reader:
                self._reader = threading.Thread(target=self._read, args=[self.folder], daemon=True)
                self._reader.start()
        return {"summary": self._summary, "scoring": self._scoring}

    def _read(self, folder: Path) -> None:
        try:
            self._summary = summarise(Session(folder))
        except (BenchError, OSError) as error:
            self._summary = {"error": str(error)}

    def score(self) -> None:
        # -P: a lab's own analysis.py in the working folder must not hide ours.
        command = [sys.executable, "-P", "-m", "bench", "score", str(self.folder)]
        with self._lock:
            if self._scoring and self._scoring["level"] == "wait":
                return
            self._scorer = subprocess.Popen(
                [*command, "--out", str(self.report.parent)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                text=True,
                errors="replace",
            )
            self._scoring = said("wait", "Scoring…")
        threading.Thread(target=self._await_score, args=[self._scorer], daemon=True).start()

    def _await_score(self, scorer: "subprocess.Popen[str]") -> None:
        messages = scorer.communicate()[1]
        if scorer.returncode == 0:
            self._scoring = said("ok", "Scored, into derived/report in the session's folder.")
        else:
            cause = messages.rpartition("error: ")[2].strip()[-600:]
            self._scoring = said("warn", f"Not scored. {cause or 'The scorer was stopped.'}")

    def close(self) -> None:
        if self._scorer:
            self._scorer.kill()


def summarise(session: Session) -> dict[str, Any]:
    from acquisition.describe import describe

    facts = describe(session)
    end_s = max((e.onset_s for e in session.log if e.name == "END"), default=facts["end_s"])
    sensed = [s for s in facts["streams"] if s["role"] in ("signal", "frames")]
    gaps = [gap for stream in sensed for gap in _gaps(stream, end_s)]
    devices = (session.meta.get("rig") or {}).get("device", [])
    unheard = [d["name"] for d in devices if d["driver"] != "microphone"]
    gaps += [_gap(name, 0.0, end_s) for name in unheard if name not in session.streams]
    gaps.sort(key=lambda gap: -gap["duration_s"])
    longest = gaps[:_MAX_GAPS]  # first, or a lost belt hides among a camera's hiccups
    shown = (s for s in facts["streams"] if s["role"] in ("signal", "frames", "vehicle"))
    return {
        "length_s": end_s,
        "events": facts["events"],
        "streams": [{**s, "gaps": None, "channels": len(s["channels"])} for s in shown],
        "gaps": [{**gap, "cause": _cause(session, gap)} for gap in longest],
        "more_gaps": len(gaps) - len(longest),
    }


def _gap(stream: str, onset_s: float, end_s: float) -> dict[str, Any]:
    return {"stream": stream, "onset_s": onset_s, "duration_s": end_s - onset_s}


def _gaps(stream: dict[str, Any], end_s: float) -> list[dict[str, Any]]:
    """A sensor that came late, or never came back, leaves no jump between its samples."""
    name = stream["name"]
    if not stream["samples"]:
        return [_gap(name, 0.0, end_s)]
    gaps = [{"stream": name, **g} for g in stream["gaps"] if g["onset_s"] + g["duration_s"] > 0]
    if stream["rate_hz"] or stream["role"] == "frames":
        edges = [_gap(name, 0.0, stream["start_s"]), _gap(name, stream["end_s"], end_s)]
        gaps += [gap for gap in edges if gap["duration_s"] > _SHORT_S]
    return gaps


def _cause(session: Session, gap: dict[str, Any]) -> str:
    for event in session.log:
        same = event.name == "GAP" and event.value == gap["stream"]
        if same and abs(event.onset_s - gap["onset_s"]) < _SHORT_S:
            return str(event.detail.get("cause", ""))
    return ""
