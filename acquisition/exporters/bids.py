"""A BIDS dataset: EEG as BrainVision, other streams as physio, in `beh` if there is no EEG."""

import gzip
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from acquisition import edf_marks
from acquisition.errors import InputError
from acquisition.events import Event
from acquisition.exporters.grid import Regular, eeg_of, regular_streams
from acquisition.exporters.sharing import Shared
from acquisition.exporters.tables import number_lines, write_json, write_media, write_rows
from acquisition.importers.recording import unique
from acquisition.streams import Channel

_TASK = "drive"
_TYPES = {"eeg": "EEG", "eog": "EOG", "ecg": "ECG", "resp": "RESP", "ppg": "PPG"}
_MICROVOLTS = ("uv", "µv", "μv", "microvolt", "microvolts")
_SYNTHETIC = "SYNTHETIC: a virtual subject made these data. They say nothing about people."
_EVENT_COLUMNS = {
    "trial_type": {"Description": "The event: PHASE, OBSTACLE, PASS, CRASH and so on."},
    "value": {"Description": "A phase's label, or the number of an obstacle, message or question."},
    "detail": {"Description": "More about the event, as a JSON object."},
}
_SESSION_COLUMNS = {
    "synthetic": {"Description": "Whether a virtual subject made the data."},
    "ended": {"Description": "How the session ended."},
    "age": {"Description": "Age at this session.", "Units": "year"},
    "hours_slept": {"Description": "Sleep before the session.", "Units": "h"},
    "epworth": {"Description": "Epworth Sleepiness Scale, 0 to 24."},
    "condition": {"Description": "The study's condition."},
    "pseudonym": {"Description": "The subject's pseudonym."},
    "account": {"Description": "The subject's own account of the session."},
}


def _label(text: str) -> str:
    return re.sub("[^A-Za-z0-9]", "", text)


def _names(shared: Shared) -> tuple[str, str]:
    subject, session = (_label(part[4:]) for part in shared.session.name.split("/", 1))
    return f"sub-{subject}", f"ses-{session}"


def _check_names(sessions: list[Shared]) -> None:
    seen: dict[str, str] = {}
    for shared in sessions:
        subject, session = _names(shared)
        for label, name in (
            (subject, shared.session.subject),
            (f"{subject}/{session}", shared.session.name),
        ):
            if label.endswith("-") or seen.setdefault(label.lower(), name) != name:
                raise InputError(
                    f"{shared.session.path}: BIDS labels hold only Latin letters and digits, which "
                    f"leaves {label}, empty or taken. Rename it, also in its session.json."
                )


def _write_tsv(path: Path, rows: list[list[Any]]) -> None:
    def cell(value: Any) -> str:
        text = (
            str(value).lower() if isinstance(value, bool) else "" if value is None else str(value)
        )
        return text.replace("\t", " ").strip() or "n/a"

    write_rows(path, [[cell(value) for value in row] for row in rows], "\t")


def _unit(channel: Channel) -> str:
    return "µV" if channel.unit.lower() in _MICROVOLTS else channel.unit or "n/a"


def _plain_names(stream: Regular) -> list[str]:
    """The same in every file, so none may look like a formula or hold a separator."""
    names = [
        re.sub(r"[\s,\"]+", " ", c.name).lstrip("=+-@' ").strip() for c in stream.spec.channels
    ]
    return unique([name or "channel" for name in names])


def _write_brainvision(stream: Regular, stem: Path) -> int:
    """Returns the number of samples. Gaps are zeros, since NaN would spread through any filter."""
    count = 0
    with stem.with_suffix(".eeg").open("wb") as file:
        for block in stream.blocks(stream.first_s):
            file.write(np.where(np.abs(block) < 3e38, block, 0).astype("<f4").tobytes())
            count += len(block)
    common = f"\n\n[Common Infos]\nCodepage=UTF-8\nDataFile={stem.name}.eeg\n"
    channels = zip(_plain_names(stream), stream.spec.channels, strict=True)
    header = [
        f"Brain Vision Data Exchange Header File Version 1.0{common}MarkerFile={stem.name}.vmrk",
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(stream.spec.channels)}\nSamplingInterval={1e6 / stream.rate_hz!r}",
        "\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n\n[Channel Infos]",
        *(
            f"Ch{i}={name},,1,{_unit(c).replace(',', ' ')}"
            for i, (name, c) in enumerate(channels, start=1)
        ),
        "\n[Comment]\n",
    ]
    markers = f"Brain Vision Data Exchange Marker File, Version 1.0{common}\n[Marker Infos]\n"
    stem.with_suffix(".vhdr").write_text("\n".join(header), "utf-8", "replace")
    stem.with_suffix(".vmrk").write_text(markers, "utf-8")
    return count


def _write_eeg(shared: Shared, stream: Regular, prefix: str) -> None:
    count = _write_brainvision(stream, Path(f"{prefix}_eeg"))
    types = [_TYPES.get(channel.kind, "MISC") for channel in stream.spec.channels]
    units = map(_unit, stream.spec.channels)
    rows = [list(row) for row in zip(_plain_names(stream), types, units, strict=True)]
    _write_tsv(Path(f"{prefix}_channels.tsv"), [["name", "type", "units"], *rows])
    sidecar = {
        **_about_task(shared),
        "SamplingFrequency": stream.rate_hz,
        "PowerLineFrequency": shared.session.meta.get("mains_hz") or "n/a",
        "EEGReference": "n/a",
        "SoftwareFilters": "n/a",
        "RecordingType": "continuous",
        "RecordingDuration": (count - 1) / stream.rate_hz,
        **{f"{kind}ChannelCount": types.count(kind) for kind in ("EEG", "EOG", "ECG")},
    }
    write_json(Path(f"{prefix}_eeg.json"), sidecar)


def _about_task(shared: Shared) -> dict[str, Any]:
    about = {"TaskName": _TASK, "Synthetic": shared.session.synthetic}
    return about | ({"TaskDescription": _SYNTHETIC} if shared.session.synthetic else {})


def _write_physio(shared: Shared, stream: Regular, prefix: str, origin_s: float) -> None:
    dtype = np.float32 if stream.spec.format == "float32" else np.float64
    # With no name or time in the gzip header, the same session gives the same bytes.
    with open(f"{prefix}.tsv.gz", "wb") as raw, gzip.GzipFile("", "wb", 4, raw, 0) as file:
        for block in stream.blocks(stream.first_s):
            for lines in number_lines(list(block.astype(dtype).T), "\t", "n/a"):
                file.write(lines.encode())
    names = _plain_names(stream)
    sidecar = {
        name: {"Description": f"Channel of kind {channel.kind}.", "Units": _unit(channel)}
        for name, channel in zip(names, stream.spec.channels, strict=True)
    }
    timing = {"SamplingFrequency": stream.rate_hz, "StartTime": round(stream.first_s - origin_s, 6)}
    write_json(Path(f"{prefix}.json"), sidecar | _about_task(shared) | timing | {"Columns": names})


def _write_events(shared: Shared, events: list[Event], prefix: str, origin_s: float) -> None:
    rows: list[list[Any]] = [
        [f"{e.onset_s - origin_s:.6f}", f"{e.duration_s:.6f}", e.name, e.value, e.detail_json]
        for e in sorted(events, key=lambda event: event.onset_s)
    ]
    _write_tsv(Path(f"{prefix}_events.tsv"), [["onset", "duration", *_EVENT_COLUMNS], *rows])
    write_json(Path(f"{prefix}_events.json"), _EVENT_COLUMNS | _about_task(shared))


def _write_session(shared: Shared, out: Path) -> None:
    subject, session = _names(shared)
    streams = regular_streams(shared)
    eeg = eeg_of(streams)
    home = out / subject / session / ("eeg" if eeg else "beh")
    home.mkdir(parents=True)
    prefix = str(home / f"{subject}_{session}_task-{_TASK}")
    origin_s, events = eeg.first_s if eeg else 0.0, list(shared.events)
    if eeg:
        _write_eeg(shared, eeg, prefix)
        for first, length in eeg.gaps:
            onset_s = origin_s + first / eeg.rate_hz
            events.append(Event(onset_s, edf_marks.FILLER, duration_s=length / eeg.rate_hz))
        start = shared.date_at(origin_s)
        scan = [f"eeg/{Path(prefix).name}_eeg.vhdr", start and start.isoformat()]
        _write_tsv(home.parent / f"{subject}_{session}_scans.tsv", [["filename", "acq_time"], scan])
    others = [stream for stream in streams if stream is not eeg]
    labels = unique([_label(stream.spec.name).lower() or "stream" for stream in others])
    for stream, label in zip(others, labels, strict=True):
        _write_physio(
            shared, stream, f"{prefix}_recording-{label.replace(' ', 'n')}_physio", origin_s
        )
    if events or not streams:
        _write_events(shared, events, prefix, origin_s)
    for remark in (remark for stream in streams for remark in stream.remarks()):
        shared.note(remark)
    write_media(shared, out / "sourcedata" / subject / session, origin_s)


def _write_subjects(sessions: list[Shared], out: Path) -> None:
    by_subject: dict[str, list[Shared]] = {}
    for shared in sessions:
        by_subject.setdefault(_names(shared)[0], []).append(shared)
    used = [
        key for key in _SESSION_COLUMNS if any(s.facts().get(key) is not None for s in sessions)
    ]
    for subject, own in by_subject.items():
        rows = [[_names(s)[1], *(s.facts().get(key) for key in used)] for s in own]
        _write_tsv(out / subject / f"{subject}_sessions.tsv", [["session_id", *used], *rows])
        write_json(
            out / subject / f"{subject}_sessions.json", {k: _SESSION_COLUMNS[k] for k in used}
        )
    _write_tsv(out / "participants.tsv", [[name] for name in ("participant_id", *by_subject)])


def write_bids(sessions: list[Shared], out: Path) -> None:
    _check_names(sessions)
    for shared in sessions:
        _write_session(shared, out)
    _write_subjects(sessions, out)
    synthetic = sum(shared.session.synthetic for shared in sessions)
    description = {
        "Name": "Driving simulator study" + " (with synthetic data)" * bool(synthetic),
        "BIDSVersion": "1.10.0",
        "DatasetType": "raw",
        "GeneratedBy": [{"Name": "vigilbench", "Version": version("vigilbench")}],
    }
    write_json(out / "dataset_description.json", description)
    readme = [
        f"Driving-simulator sessions, {len(sessions)} in all, exported by vigilbench.",
        "Times count from the first EEG sample, or from the session's start where there is no EEG.",
        f"Lost EEG samples are zeros under a {edf_marks.FILLER} event; other lost samples are n/a.",
        *[f"Of {synthetic} of them (see each sessions.tsv): {_SYNTHETIC}"] * bool(synthetic),
    ]
    (out / "README").write_text("\n".join(readme) + "\n", "utf-8")
