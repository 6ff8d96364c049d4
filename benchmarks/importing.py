"""Import: memory against the length of a file, and how quickly absurd files are refused.

Run as `python -m benchmarks.importing [MINUTES]` (default 40) on Linux or macOS.
"""

import gzip
import os
import struct
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path

from tests.support import COMMAND

RATE_HZ, CHANNELS = 500, 8
CAP_BYTES = 1 << 30


def _run(*arguments: object, capped: bool = False) -> tuple[int, float, float, float]:
    """Exit code, seconds, CPU seconds and peak megabytes of one command."""
    import resource

    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))

    began = time.monotonic()
    quiet = subprocess.DEVNULL
    command = [*COMMAND, *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=quiet, stderr=quiet, preexec_fn=cap if capped else None
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    cpu_s = usage.ru_utime + usage.ru_stime
    return os.waitstatus_to_exitcode(status), time.monotonic() - began, cpu_s, peak_mb


def _edf_header(records: int, channels: int = CHANNELS, samples: int = RATE_HZ) -> bytes:
    main = f"{0:<168}01.01.2003.00.00{256 * (CHANNELS + 1):<52}{records:<8}{1:<8}{channels:<4}"
    fields = [("EEG", 16), ("", 80), ("uV", 8), (-500, 8), (500, 8), (-32768, 8), (32767, 8)]
    fields += [("", 80), (samples, 8), ("", 32)]
    return (main + "".join(f"{value:<{size}}" * CHANNELS for value, size in fields)).encode()


def _recordings(home: Path, seconds: int) -> Iterator[Path]:
    """Written a second at a time: a child's peak memory starts from its parent's."""
    second = os.urandom(2 * CHANNELS * RATE_HZ)
    cells = [",".join(str(b / 10) for b in second[i : i + CHANNELS]) for i in range(RATE_HZ)]
    with (
        (home / "a.edf").open("wb") as edf,
        (home / "a.dat").open("wb") as dat,
        (home / "a.csv").open("w") as table,
    ):
        edf.write(_edf_header(seconds))
        table.write("time," + ",".join(f"EEG {i}" for i in range(CHANNELS)) + "\n")
        for at in range(seconds):
            edf.write(second)
            dat.write(second)
            table.writelines(f"{at + i / RATE_HZ:.3f},{row}\n" for i, row in enumerate(cells))
    (home / "a.hea").write_text(
        f"a {CHANNELS} {RATE_HZ} {seconds * RATE_HZ}\n" + "a.dat 16\n" * CHANNELS
    )
    (home / "a.vhdr").write_text(_vhdr(CHANNELS))
    yield from (home / f"a.{suffix}" for suffix in ("edf", "hea", "vhdr", "csv"))
    yield home / "edf" / "sub-01" / "ses-1" / "recording.xdf"


def _vhdr(channels: int) -> str:
    return (
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.dat\n"
        f"NumberOfChannels={channels}\nSamplingInterval={1e6 / RATE_HZ}\n"
    )


def _absurd(home: Path) -> Iterator[Path]:
    header = b"<info><channel_count>2000000000</channel_count></info>"
    contents = {
        "a.dat": bytes(8000),
        "records.edf": _edf_header(99_999_999) + bytes(8000),
        "signals.edf": _edf_header(1, channels=9999) + bytes(8000),
        "samples.edf": _edf_header(1, samples=99_999_999) + bytes(8000),
        "length.hea": b"length 1 360 99999999999\na.dat 16\n",
        "frame.hea": b"frame 1 360 100\na.dat 16x99999999\n",
        "channels.vhdr": _vhdr(2_000_000_000).encode(),
        "chunk.xdf": b"XDF:" + struct.pack("<BQH", 8, 1 << 60, 3),
        "channels.xdf": b"XDF:" + struct.pack("<BIHI", 4, len(header) + 6, 2, 1) + header,
        "channels.acq": struct.pack("<hiih", 0, 42, 2000, 30_000) + bytes(8000),
        "headers.acq": struct.pack("<hiih", 0, 42, 2000, 500) + bytes(8000),
        "bomb.csv.gz": gzip.compress(b"time,ecg\n") + gzip.compress(b"0,0\n" * (1 << 20)) * 2500,
    }
    for name, content in contents.items():
        (home / name).write_bytes(content)
    with (
        zipfile.ZipFile(home / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as book,
        book.open("xl/sharedStrings.xml", "w") as part,
    ):
        for _ in range(200):
            part.write(bytes(1 << 20))
    yield from (home / name for name in [*contents, "bomb.xlsx"][1:])


def main() -> None:
    longest = int(sys.argv[1]) if sys.argv[1:] else 40
    print(f"{CHANNELS} channels at {RATE_HZ} Hz")
    for minutes in (longest / 4, longest):
        with tempfile.TemporaryDirectory() as scratch:
            home = Path(scratch)
            for path in _recordings(home, round(60 * minutes)):
                code, _, cpu_s, peak_mb = _run(
                    "import", path, "--subject", "01", "--out", home / path.suffix[1:]
                )
                print(
                    f"{minutes:4g} min {path.suffix:6} exit {code}",
                    f"{cpu_s:5.1f} s CPU  {peak_mb:4.0f} MB",
                )
    print("absurd files, with 1 GB of address space")
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "study")
        for path in _absurd(Path(scratch)):
            code, wall_s, cpu_s, _ = _run(
                "import", path, "--subject", "01", "--out", out, capped=True
            )
            print(
                f"{path.name:14} exit {code}  {wall_s:4.1f} s  {cpu_s:4.1f} s CPU",
                f" left a folder: {out.exists()}",
            )


if __name__ == "__main__":
    main()
