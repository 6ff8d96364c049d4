"""Reproduces every figure in the docs: `python -m benchmarks`, or name some benchmarks."""

import subprocess
import sys

# Each has a process of its own, so that none inherits another's memory.
BENCHMARKS = {
    **dict.fromkeys(("beats", "breaths", "drives", "sleep", "arithmetic", "eyes", "quality"), ()),
    **dict.fromkeys(("drawing", "playback", "frames", "sync", "kills", "soak", "console"), ()),
    **dict.fromkeys(("importing", "live_cpu", "study"), ()),
    "speed": ("--long",),
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark {min(unknown)!r}. Choose from {', '.join(BENCHMARKS)}.")
    failed = []
    for name in names or BENCHMARKS:
        print(f"\n## {name}", flush=True)
        command = [sys.executable, "-m", f"benchmarks.{name}", *BENCHMARKS[name]]
        if subprocess.run(command, check=False).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"These did not finish: {', '.join(failed)}.")


if __name__ == "__main__":
    main(sys.argv[1:])
