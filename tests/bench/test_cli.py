"""The command line's help, and its answers to slips."""

import os
import re
import subprocess

import pytest

from bench.cli import invoke
from protocols.plan import builtin_names
from tests.support import COMMAND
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
