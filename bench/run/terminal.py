"""The terminal during a live run. It has threads of its own: a frozen terminal stalls only them."""

import contextlib
import queue
import re
import sys
import threading
from typing import Any

from rich.console import Console
from rich.live import Live

from bench.messages import silence
from bench.run import keyboard
from bench.run.desk import Command
from bench.run.sensors import Sensors
from bench.run.status import HELP, headlines, panel
from protocols.form import FIELDS

_PLAIN: dict[str, Command] = {
    "start": {"action": "start"},
    "force": {"action": "start", "force": True},
    "pause": {"action": "pause"},
    "resume": {"action": "resume"},
    "break": {"action": "break"},
    "next": {"action": "next_phase"},
    "right": {"action": "mark", "correct": True},
    "wrong": {"action": "mark", "correct": False},
    "done": {"action": "prompt_done"},
    "close": {"action": "close"},
}
_ON_ENTER = {"setup": "start", "finished": "close"}
_ARROW_KEY = re.compile(r"\x1b\[[0-9;]*[A-Za-z~]")


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would close standard output, which has yet to name the folder."""
        raise BrokenPipeError


class Terminal:
    def __init__(self, listens: bool) -> None:
        self._console = _Console(stderr=True, markup=False, highlight=False, soft_wrap=False)
        at_keyboard = sys.stdin is not None and keyboard.is_foreground()
        self.interactive = at_keyboard and self._console.is_terminal
        piped = sys.stdin is not None and not sys.stdin.isatty()
        self._listens = self.interactive or (listens and (piped or at_keyboard))
        self._commands: queue.SimpleQueue[Command] = queue.SimpleQueue()
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._shown: tuple[dict[str, Any], Sensors] | None = None
        self._typed = ""
        self._confirming = False
        self._stack = contextlib.ExitStack()
        self._writer = threading.Thread(target=self._write, daemon=True)

    def __enter__(self) -> "Terminal":
        if self.interactive:
            self._stack.enter_context(keyboard.unbuffered())
        if self._listens:
            threading.Thread(target=self._read, daemon=True).start()
        self._writer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._lines.put(None)
        self._writer.join(2.0)
        self._stack.close()

    def say(self, text: str) -> None:
        self._lines.put(text)

    def show(self, state: dict[str, Any], sensors: Sensors) -> None:
        self._shown = state, sensors

    def commands(self) -> list[Command]:
        return [self._commands.get() for _ in range(self._commands.qsize())]

    def _read(self) -> None:
        for key in keyboard.typed():
            if key == "\n":
                line, self._typed = self._typed.strip(), ""
                self._interpret(line)
            elif key in "\x7f\b":
                self._typed = self._typed[:-1]
            else:
                self._typed = _ARROW_KEY.sub("", self._typed + key)[:4000]
            self._lines.put("")  # redraw

    def _interpret(self, line: str) -> None:
        word, _, rest = re.sub(r"(?i)^hours[ -]slept", "hours_slept", line).partition(" ")
        stage = self._shown[0]["stage"] if self._shown else "setup"
        word = word.lower() or _ON_ENTER.get(stage, "")
        confirming, self._confirming = self._confirming, word == "stop"
        if word == "stop":
            self.say("End the session? Type `yes` to confirm.")
        elif word == "yes" and confirming:
            self._commands.put({"action": "stop"})
        elif word in _PLAIN:
            self._commands.put(dict(_PLAIN[word]))
        elif word == "note" and stage != "running":
            self.say("Not saved: a note needs a drive that is going on.")
        elif word in ("note", "account") and rest:
            self._commands.put({"action": word, "text": rest})
            self.say(f"Saved the {word}.")
        elif word in FIELDS:
            self._commands.put({"action": "form", "fields": {word: rest}})
        elif word in ("help", "?"):
            self.say(HELP[stage])
        elif word and not confirming:
            self.say(f"{word!r} is not a command. {HELP[stage]}")

    def _write(self) -> None:
        try:
            self._write_until_closed()
        except OSError:
            silence(sys.stderr)

    def _write_until_closed(self) -> None:
        with contextlib.ExitStack() as stack:
            live = None
            if self.interactive:
                live = Live(console=self._console, auto_refresh=False, transient=True)
                stack.enter_context(live)
            said: set[str] = set()
            while (line := self._next_line()) is not None:
                lines = [line] if line else []
                if self._shown and live:
                    live.update(panel(*self._shown, self._typed), refresh=True)
                elif self._shown:  # a log file gets each change once
                    now = headlines(*self._shown)
                    lines, said = [*lines, *(text for text in now if text not in said)], set(now)
                for text in lines:
                    self._console.print(text, soft_wrap=True)

    def _next_line(self) -> str | None:
        try:
            return self._lines.get(timeout=0.5)
        except queue.Empty:
            return ""
