"""Things that ask the subject something while they drive: texts, a call, sleepiness ratings.

A task sees only protocol time, so a pause does not count towards a latency.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

from protocols.plan import Plan
from protocols.stage import Stage
from protocols.sums import Sum
from simulator.overlay import Overlay, Phone

_RING_S = 4.0
_LEAD_SHARE = 0.1  # of an item's slot, before the item comes
Put = frozenset[tuple[str, int]]  # the kind and number of items


@dataclass(frozen=True)
class Ask:
    """Something that awaits an answer (or, as a prompt, the operator)."""

    kind: str  # sms, sum, kss or call
    number: int
    text: str
    asked_s: float
    until_s: float
    answer: int | None = None
    wav: bool = False


class Task(ABC):
    """Puts its items one after the other. One that is not answered in time is noted as missed."""

    def __init__(self, plan: Plan, stage: Stage, items: list[Ask], external: bool = False) -> None:
        self._texts = plan.texts
        self._stage = stage
        self._coming = items[::-1]
        self._now_s = 0.0
        self.external = external
        self.ask: Ask | None = None
        self.prompt: Ask | None = None  # what the operator must do on a real phone

    def take_up(self, now_s: float, put: Put) -> None:
        """After an interruption, keep the items that were not put and still have time."""
        self._now_s = now_s
        self._coming = [item for item in self._unput(put) if item.until_s > now_s]

    def _unput(self, put: Put) -> list[Ask]:
        return [item for item in self._coming if (item.kind, item.number) not in put]

    def tick(self, now_s: float) -> None:
        self._now_s = now_s
        waiting = self.ask or self.prompt
        if waiting and now_s >= waiting.until_s:
            self.finish()
        if self._coming and now_s >= self._coming[-1].asked_s and not (self.ask or self.prompt):
            self._come(self._coming.pop())

    def finish(self) -> None:
        if waiting := self.ask or self.prompt:
            action = "unanswered" if self.ask else "not_sent"
            self._stage.note(action, task=waiting.kind, number=waiting.number)
        self.ask = self.prompt = None

    def prompt_done(self) -> None:
        if item := self.prompt:
            self.prompt = None
            self._put(replace(item, asked_s=self._now_s))

    def _come(self, item: Ask) -> None:
        if self.external and item.kind != "sum":
            self.prompt = item
            self._stage.note("prompt", task=item.kind, number=item.number)
        else:
            self._put(replace(item, asked_s=self._now_s))

    def _answered(self, name: str, value: object, **detail: object) -> None:
        assert self.ask
        self._stage.log(name, value, latency_s=round(self._now_s - self.ask.asked_s, 3), **detail)
        self.ask = None

    @abstractmethod
    def _put(self, item: Ask) -> None:
        """Log the item and present it."""

    @abstractmethod
    def respond(self, text: str, by: str) -> None:
        """Take an answer to `ask`. One that makes no sense is ignored."""

    @abstractmethod
    def overlay(self, typed: str) -> Overlay | None: ...


def _slots(start_s: float, end_s: float, count: int) -> list[tuple[float, float]]:
    slot_s = (end_s - start_s) / max(1, count)
    return [
        (start_s + (i + _LEAD_SHARE) * slot_s, start_s + (i + 1) * slot_s) for i in range(count)
    ]


class Sms(Task):
    def __init__(self, plan: Plan, stage: Stage, index: int) -> None:
        messages = plan.sms.messages
        first = 1 + plan.phases_with("sms", index) * len(messages)
        slots = _slots(0, plan.phase[index].duration_s, len(messages))
        items = [Ask("sms", first + i, messages[i], *slot) for i, slot in enumerate(slots)]
        super().__init__(plan, stage, items, plan.sms.mode == "external")
        self.on_handset = False

    def _put(self, item: Ask) -> None:
        via = "external" if self.external else "handset" if self.on_handset else "screen"
        self._stage.log("SMS", item.number, text=item.text, via=via)
        self.ask = item
        if via == "screen":
            self._stage.sounds.append("buzz")
        if self.external:  # the reply comes to the operator's phone
            self.prompt = replace(item, kind="reply")

    def prompt_done(self) -> None:
        if self.ask:
            self.respond("", "operator")
        else:
            super().prompt_done()

    def respond(self, text: str, by: str) -> None:
        if self.ask and (text.strip() or by == "operator"):
            self._answered("REPLY", self.ask.number, text=text, by=by)
            self.prompt = None

    def overlay(self, typed: str) -> Overlay | None:
        if not self.ask or self.external or self.on_handset:
            return None
        texts = self._texts
        return Overlay(phone=Phone(texts.sms_title, self.ask.text, typed, texts.sms_hint))


class Call(Task):
    def __init__(self, plan: Plan, stage: Stage, index: int, sums: list[Sum]) -> None:
        duration_s, count = plan.phase[index].duration_s, plan.call.questions
        earlier = plan.phases_with("call", index)
        self._sums = sums
        self._ring_s = min(_RING_S, duration_s / 10)
        self._duration_s = duration_s
        items = [Ask("call", earlier + 1, "", 0.0, duration_s)]
        for i, slot in enumerate(_slots(self._ring_s, duration_s, count), start=earlier * count):
            items.append(Ask("sum", i + 1, sums[i].text(plan.texts), *slot, sums[i].answer))
        super().__init__(plan, stage, items, plan.call.mode == "external")

    def _put(self, item: Ask) -> None:
        if item.kind == "call":
            self._stage.log("CALL", item.number, via="external" if self.external else "screen")
            if self.external:
                self._share_out_what_is_left()
            else:
                self._stage.sounds.append("ring")
            return
        wav = None if self.external else self._sums[item.number - 1].wav
        via = "speaker" if wav else "operator"
        self._stage.log("QUESTION", item.number, text=item.text, answer=item.answer, via=via)
        self.ask = replace(item, wav=wav is not None)
        if wav:
            self._stage.sounds.append(wav)

    def take_up(self, now_s: float, put: Put) -> None:
        if not self.external:
            super().take_up(now_s, put)
            return
        self._now_s, self._coming = now_s, self._unput(put)
        if self._coming and self._coming[-1].kind == "sum":
            self._share_out_what_is_left()

    def _share_out_what_is_left(self) -> None:
        """Dialling takes a while, and no sum should be lost to it."""
        slots = _slots(self._now_s, self._duration_s, len(self._coming))[::-1]
        pairs = zip(self._coming, slots, strict=True)
        self._coming = [replace(item, asked_s=a, until_s=b) for item, (a, b) in pairs]

    def respond(self, text: str, by: str) -> None:
        try:
            given = int(text)
        except ValueError:
            return
        if self.ask:
            correct = given == self.ask.answer
            self._answered("ANSWER", self.ask.number, given=given, correct=correct, by=by)

    def mark(self, correct: bool) -> None:
        if self.ask:
            self._answered("ANSWER", self.ask.number, given=None, correct=correct, by="operator")

    def overlay(self, typed: str) -> Overlay | None:
        texts = self._texts
        if self.external:
            return None
        if self._now_s < self._ring_s:
            return Overlay(phone=Phone(texts.call_ringing, ringing=True))
        # The sum is never shown: this task loads the mind, not the eyes.
        return Overlay(phone=Phone(texts.call_title, "", typed, texts.call_hint * bool(self.ask)))


class Kss(Task):
    """Its time is time at the wheel, across phases."""

    def __init__(self, plan: Plan, stage: Stage) -> None:
        self._timeout_s = plan.kss.timeout
        self._interval_s = plan.kss.interval or 0.0
        super().__init__(plan, stage, [])
        self._number = 0

    def skip_to(self, now_s: float) -> None:
        self._number = int(now_s // self._interval_s) if self._interval_s else 0

    def tick(self, now_s: float) -> None:
        super().tick(now_s)
        if self._interval_s and not self.ask and now_s >= (self._number + 1) * self._interval_s:
            self.skip_to(now_s)  # those that fell due during a text or call come as one
            until_s = now_s + min(self._timeout_s, self._interval_s)
            self._put(Ask("kss", self._number, self._texts.kss, now_s, until_s))

    def _put(self, item: Ask) -> None:
        self.ask = item
        self._stage.sounds.append("chime")

    def respond(self, text: str, by: str) -> None:
        if self.ask and text in tuple("123456789"):
            self._answered("KSS", text, by=by)

    def overlay(self, typed: str) -> Overlay | None:
        if not self.ask:
            return None
        steps = tuple(f"{i}  {step}" for i, step in enumerate(self._texts.kss_steps, start=1))
        return Overlay(title=self._texts.kss, choices=steps)
