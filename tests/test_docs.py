"""Runs the `sh` and `python` blocks of each page, in order, beside a small virtual study."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main
from filelock import FileLock

import bench
from bench.cli import build_app
from protocols.texts import Texts
from tests.support import ROOT, vigilbench

PAGES = sorted((ROOT / "docs").glob("*.md"))
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.M | re.S)
FILE_NAME = re.compile(r"# ([\w./-]+\.\w+)\n")
STUDY = """
obstacles.mean_interval = 8
[[phase]]
duration = "8min"
label = "normal"
[[phase]]
duration = "4min"
label = "drowsy"
"""


def runnable(page):
    return any(kind in ("sh", "python") for kind, _ in BLOCK.findall(page.read_text("utf-8")))


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    home = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "docs-study"
    with FileLock(f"{home}.lock"):  # made once for all workers
        if not (home / "study" / "sub-03").exists():
            home.mkdir(exist_ok=True)
            (home / "p.toml").write_text(STUDY)
            for subject in ("01", "02", "03"):
                vigilbench("run", "p.toml", "--subject", subject, "--fast", cwd=home)
    return home / "study"


@pytest.mark.parametrize("page", list(filter(runnable, PAGES)), ids=lambda page: page.stem)
def test_the_examples_run(page, study, tmp_path):
    shutil.copytree(study, tmp_path / "study")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": tmp_path, "env": {**os.environ, "PATH": path, "MPLBACKEND": "Agg"}}
    scripts = []
    for kind, code in BLOCK.findall(page.read_text("utf-8")):
        if name := FILE_NAME.match(code):
            scripts.append(("save", name[1], code))
        elif scripts and scripts[-1][0] == kind == "python":  # later blocks build on earlier ones
            scripts[-1] = (kind, None, scripts[-1][2] + code)
        elif kind in ("sh", "python"):
            scripts.append((kind, None, code))
    for kind, name, code in scripts:
        if kind == "save":
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(code, encoding="utf-8")
            continue
        command = ["bash", "-euc", code] if kind == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
        assert done.returncode == 0, f"{code}\n{done.stderr}"


def commands(group=None, prefix=()):
    group = group or typer.main.get_command(build_app())
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*prefix, name))
        else:
            yield " ".join((*prefix, name)), {flag for p in command.params for flag in p.opts}


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.stem)
def test_links_lead_somewhere_and_commands_exist(page):
    text, known = page.read_text("utf-8"), dict(commands())
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    for _, code in BLOCK.findall(text):
        for line in re.findall(r"^(?:\$ )?vigilbench ([a-z].*)", code.replace("\\\n", ""), re.M):
            (name,) = [name for name in known if f"{line} ".startswith(f"{name} ")]
            assert set(re.findall(r" (--[a-z-]+)", line)) <= known[name] | {"--help"}, line


def test_the_reference_names_every_command_flag_and_public_name():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    for name, flags in commands():
        assert f"`{name.split()[0]}" in reference
        for flag in flags:
            assert not flag.startswith("--") or flag in reference, (name, flag)
    for name in bench.__all__:
        assert f"bench.{name}" in reference and getattr(bench, name)
    for key in Texts.model_fields:
        assert f"`{key}`" in (ROOT / "docs" / "protocols.md").read_text("utf-8")
