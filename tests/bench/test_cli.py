"""The command line's help, and its answers to slips."""

import os
import re
import subprocess
import sys

import pytest

from bench.cli import invoke
from bench.run.options import Options
from bench.run.setup import prepare
from protocols.plan import builtin_names
from tests.support import COMMAND, wait_for
from tests.test_docs import commands


def test_help_is_whole_and_shows_no_python_types(capsys):
    for name in ("", "export", "model", *dict(commands())):
        assert invoke([*name.split(), "--help"]) == 0
        shown = capsys.readouterr().out
        assert not re.search(r"<\w|[{}]|None|\.\.\.\.|[a-z]\.\.\.$", shown, re.M), shown


def test_the_help_of_init_lists_the_built_ins(capsys):
    invoke(["init", "--help"])
    shown = re.sub(r"\s", "", capsys.readouterr().out)
    assert all(name in shown for name in builtin_names())


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("scoer study", "vigilbench COMMAND"),
        ("run barriers", "vigilbench run PROTOCOL --subject S"),
        ("run barriers --subject", "--help"),
        ("export study --out x", "vigilbench export bids|edf|csv"),
        ("emulate x.edf", "--as lines|cyton|bitalino|lsl"),
    ],
)
def test_a_slip_gets_two_lines_with_the_remedy(line, remedy, capsys):
    assert invoke(line.split()) == 2
    out, error = capsys.readouterr()
    assert not out and error.startswith("error: ") and remedy in error
    assert len(error.splitlines()) <= 2


def test_a_reader_that_has_left_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [*COMMAND, "--version"], stdout=writer, stderr=subprocess.PIPE, check=False
    )
    os.close(writer)
    assert done.stderr == b""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems open pages by themselves")
def test_a_browser_neither_holds_the_command_nor_writes_into_its_output(tmp_path):
    opened, release = tmp_path / "opened", tmp_path / "release"
    os.mkfifo(release)
    browser = tmp_path / "browser"
    browser.write_text(f'#!/bin/sh\necho noise\necho "$1" > {opened}\ncat {release}\n')
    browser.chmod(0o755)
    code = "from bench.desktop import open_in_browser; open_in_browser('file:///report.html')"
    environment = {**os.environ, "BROWSER": str(browser)}
    out = subprocess.check_output([sys.executable, "-c", code], env=environment, timeout=60)
    wait_for(opened.exists)
    release.write_text("")
    assert (out, opened.read_text()) == (b"", "file:///report.html\n")


def test_an_unedited_starter_rig_is_not_taken_for_a_wired_one(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bench.check._try_rig", lambda *_: None)
    assert invoke(["init"]) == invoke(["check"]) == 0
    assert "rig.toml lists no device" in capsys.readouterr().err
    prepare(Options("protocol.toml", "01", tmp_path))
    assert "rig.toml lists no device" in capsys.readouterr().err
