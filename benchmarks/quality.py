"""How often the signal checks raise an alarm on real recordings."""

from collections import Counter
from dataclasses import replace

from acquisition.importers import open_recording
from acquisition.quality import judge_stream
from tests.support import DATA

SETS = {
    "mitdb": ("*.hea", ("ecg",)),
    "eegmat": ("*.edf", ("eeg", "ecg")),
    "drivedb": ("drive*[0-9a].*[az]", ("resp",)),
    "bidmc": ("*_Signals.csv.gz", ("resp", "ecg", "ppg")),
}


def verdicts(path, kinds):
    """The kind and the verdict of each window of each channel of these kinds."""
    recording = open_recording(path)
    for spec in recording.specs:
        columns = [at for kind in kinds for at in spec.columns(kind)]
        chosen = replace(spec, channels=tuple(spec.channels[at] for at in columns))
        chunks = (replace(c, values=c.values[:, columns]) for c in recording.chunks(spec.name))
        for _, window in judge_stream(chosen, chunks) if columns else ():
            yield from ((channel.kind, window[channel.name]) for channel in chosen.channels)


def main() -> None:
    for name, (pattern, kinds) in SETS.items():
        found = {path.name: Counter(verdicts(path, kinds)) for path in (DATA / name).glob(pattern)}
        total = sum(found.values(), Counter())
        for kind in kinds:
            windows = sum(count for (of, _), count in total.items() if of == kind)
            alarms = {v: count for (of, v), count in total.items() if of == kind and v != "ok"}
            print(f"{name} {kind}: {sum(alarms.values())} alarms in {windows} windows {alarms}")
            for file, counts in sorted(found.items()):
                if own := {v: n for (of, v), n in counts.items() if of == kind and v != "ok"}:
                    print(f"    {file}: {own}")


if __name__ == "__main__":
    main()
