from pathlib import Path
from typing import Annotated

from typer import Argument, Option

_CHOICES = (
    "The built-in to copy: barriers (the default), distraction, long-drive, night-highway or shift."
)


def command(
    protocol: Annotated[str, Argument(metavar="[PROTOCOL]", help=_CHOICES)] = "barriers",
    out: Annotated[Path, Option(metavar="DIR", help="Where to write them.")] = Path(),
) -> None:
    """Write a starter rig and protocol to edit."""
    from importlib.resources import files

    from acquisition.errors import InputError
    from bench.messages import say
    from protocols.plan import BUILTIN_FOLDER, builtin_names

    if protocol.lower() not in builtin_names():
        raise InputError(
            f"{protocol}: no such built-in protocol. Use one of {', '.join(builtin_names())}; "
            "--out names the folder."
        )
    templates = files("acquisition") / "templates"
    sources = {
        "rig.toml": templates / "rig.toml",
        "protocol.toml": BUILTIN_FOLDER / f"{protocol.lower()}.toml",
        "lines/lines.ino": templates / "lines" / "lines.ino",
    }
    missing = {name: source for name, source in sources.items() if not (out / name).exists()}
    if not missing:
        raise InputError(
            f"{out / 'protocol.toml'} and rig.toml already exist, and are never overwritten. "
            "Rename the protocol, or name another folder with --out."
        )
    for name in sources:
        if name not in missing:
            say(f"{out / name} already exists, and is kept.")
            continue
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_bytes(sources[name].read_bytes())
        print(out / name)
    say("Next: `vigilbench devices`, put your ports into rig.toml, then `vigilbench check`.")
