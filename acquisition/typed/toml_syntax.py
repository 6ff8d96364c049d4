"""Parses TOML as people type it, and tells on which line each key stands."""

import json
import re
import tomllib
from typing import Any

from acquisition.typed.models import Place
from acquisition.typed.text import fold, shown

_MAX_FAULTS = 20
_STRING = r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*\''''
_TOKEN = re.compile(rf"""{_STRING}|#[^\n]*|[\[\]{{}},=\n]|[^\s\[\]{{}},=#"']+""", re.DOTALL)
_ASSIGNMENT = re.compile(r"(\s*[\w.-]+\s*=\s*)([^#\[{]*?)\s*(#.*)?")


def parse(text: str) -> tuple[dict[str, Any] | None, str, list[tuple[int, str]]]:
    """The data (None if the faults hide it), the text as mended, and the faults by line."""
    lines = text.split("\n")
    faults: list[tuple[int, str]] = []
    whole = True
    for _ in range(max(_MAX_FAULTS, min(500, 2_000_000 // (len(text) + 1)))):
        try:
            text = "\n".join(lines)
            data = tomllib.loads(text)
            return data if whole else None, text, faults
        except RecursionError:
            return None, text, [(1, "brackets are nested too deeply. Check that this is the file.")]
        except ValueError as error:
            match = re.fullmatch(r"(?s)(.*) \(at (?:line (\d+).*|end of document)\)", str(error))
            cause = match[1] if match else str(error)[:80]
            number = int(match[2]) if match and match[2] else text.rstrip().count("\n") + 1
        line = lines[number - 1]
        if (mended := _mend(line)) != line:
            lines[number - 1] = mended
            continue
        if len(faults) == _MAX_FAULTS or (faults and faults[-1][0] == number):
            break
        message, stand_in = _explain(line, cause)
        faults.append((number, message))
        if stand_in is None and not _ASSIGNMENT.fullmatch(line[:500]):
            break  # what follows a broken table or list would only give false faults
        whole &= stand_in is not None
        lines[number - 1] = stand_in or ""
    return None, text, faults or [(number, "the quotes are typographic. Use straight ones.")]


def _mend(line: str) -> str:
    """What a word processor or a habit from Python does to a line that then fails to parse."""
    if line.count('"') % 2 or not re.search(r'"[^"]*[“”„«»][^"]*"', line):
        line = re.sub("[“”„«»]", '"', line)
    if '"' not in line:
        line = re.sub("[‘’]", "'", line)
    line = re.sub(r"(=\s*)[−–](?=\d)", r"\1-", line)
    return re.sub(r"(?i)=\s*(true|false)(?=\s*([,}#]|$))", lambda match: match[0].lower(), line)


def _explain(line: str, cause: str) -> tuple[str, str | None]:
    """The message, and a line that says what was surely meant, so that checking can go on."""
    if "overwrite" in cause or "twice" in cause or "Duplicate" in cause:
        remedy = "Keep one; each entry of a list begins with [[double brackets]]."
        return f"{shown(line.strip())} repeats an earlier key or table. {remedy}", None
    if "\\" in line and ("scape" in cause or "hex" in cause):
        return "a backslash in double quotes is an escape. Put a path in 'single quotes'.", None
    if match := _ASSIGNMENT.fullmatch(line[:500]):
        key, value = match[1].strip(" \t="), match[2]
        if not value:
            return f"{key} has no value. Give one, or delete the line.", None
        if re.fullmatch(r"[+-]?(\d*,\d+|\.\d+|\d+\.)", value):
            number = float(value.replace(",", "."))
            return f"{value} is not a TOML number. Write it like {number}.", f"{key} = {number}"
        if not re.search("[\"']", value):
            quoted = json.dumps(value, ensure_ascii=False)
            return f"text needs quotes. Write {key} = {quoted[:60]}.", f"{key} = {quoted}"
    remedy = 'Write key = "text", key = 12.5 or [table], and close every quote and bracket.'
    return f"{shown(line.strip())} is not TOML ({cause[:1].lower()}{cause[1:]}). {remedy}", None


def key_lines(text: str) -> dict[Place, int]:
    """The line of every table, key and list item of a valid document, by folded keys."""
    return _Locator(text).lines


class _Locator:
    def __init__(self, text: str) -> None:
        self.lines: dict[Place, int] = {}
        self._counts: dict[Place, int] = {}
        self._tokens: list[tuple[str, int]] = []
        line = 1
        for token in _TOKEN.findall(text):
            if not token.startswith("#"):
                self._tokens.append((token, line))
            line += token.count("\n")
        self._tokens = [*self._tokens, ("\n", line)][::-1]
        table: Place = ()
        while self._skip("\n"):
            if self._peek() == "[":
                table = self._table()
            else:
                self._pair(table)

    def _peek(self) -> str:
        return self._tokens[-1][0]

    def _skip(self, *tokens: str) -> bool:
        while self._tokens and self._peek() in tokens:
            self._tokens.pop()
        return bool(self._tokens)

    def _key(self, end: str) -> list[str]:
        parts: list[str] = []
        while (token := self._tokens.pop()[0]) != end:
            parts += [token[1:-1]] if token[0] in "\"'" else filter(None, token.split("."))
        return [fold(part) for part in parts]

    def _table(self) -> Place:
        line = self._tokens.pop()[1]
        is_list = self._peek() == "["
        self._skip("[")
        parts = self._key("]")
        self._skip("]")
        place: Place = ()
        for depth, part in enumerate(parts, start=1):
            place = (*place, part)
            self.lines.setdefault(place, line)
            if is_list and depth == len(parts):
                self._counts[place] = self._counts.get(place, -1) + 1
            if place in self._counts:
                place = (*place, self._counts[place])
                self.lines.setdefault(place, line)
        return place

    def _pair(self, place: Place) -> None:
        line = self._tokens[-1][1]
        for part in self._key("="):
            place = (*place, part)
            self.lines.setdefault(place, line)
        self._value(place)

    def _value(self, place: Place) -> None:
        opening = self._tokens.pop()[0]
        if opening not in ("[", "{"):
            while self._peek() not in ("\n", ",", "]", "}"):
                self._tokens.pop()
            return
        index = 0
        while self._skip("\n", ",") and self._peek() not in ("]", "}"):
            if opening == "{":
                self._pair(place)
            else:
                self.lines[(*place, index)] = self._tokens[-1][1]
                self._value((*place, index))
                index += 1
        self._tokens.pop()
