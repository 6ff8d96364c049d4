"""Walks through a plan one fixed step at a time. It has no clock and does no I/O."""

from dataclasses import dataclass

from protocols.plan import Phase, Plan
from protocols.stage import Stage
from protocols.sums import Sum
from protocols.tasks import Ask, Call, Kss, Put, Sms, Task
from simulator.world import STEP_HZ

_COUNTDOWN_STEPS = 3 * STEP_HZ


@dataclass(frozen=True)
class Place:
    """Where in the plan a run starts."""

    phase: int = 0
    steps: int = 0
    put: Put = frozenset()  # the texts, calls and sums that the subject has had


class Timeline:
    """With a person in the seat (`attended`), driving goes on after a stop only once asked to."""

    def __init__(self, plan: Plan, sums: list[Sum], attended: bool) -> None:
        self.plan = plan
        self.stage = Stage()
        self.index = 0
        self.phase: Phase = plan.phase[0]
        self.steps = 0  # into the phase, pauses left out
        self.task: Task | None = None
        self.paused = ""  # the reason
        self.paused_steps = 0
        self.countdown_steps = 0
        self.ended = ""
        self._sums = sums
        self._attended = attended
        self._kss = Kss(plan, self.stage)
        self._driven_steps = 0
        self._phase_steps = 0
        self._driving = False

    def begin(self, place: Place | None = None, *, announce: bool = True) -> None:
        """Start, or take up an interrupted run at `place`, whose PHASE event may still hold."""
        self._enter(place.phase if place else 0, place.steps if place else 0, announce)
        if place:
            if self.task:
                self.task.take_up(place.steps / STEP_HZ, place.put)
            earlier = sum(p.steps for p in self.plan.phase[: self.index] if p.driving)
            self._driven_steps = earlier + self.steps * self._driving
            self._kss.skip_to(self._driven_steps / STEP_HZ)
            self.stage.log("RESUME", "interrupted", restart=True, steps_left=self.steps_left)

    def tick(self) -> bool:
        """Take one step. True if the car moves in it."""
        if self.paused and not self._pause_is_over():
            return False
        if self.steps >= self._phase_steps and not self.awaits_subject:
            self.next_phase()
        if self.ended or self.paused:
            return False
        if self.task:
            self.task.tick(self.steps / STEP_HZ)
        elif self._driving:
            self._kss.tick(self._driven_steps / STEP_HZ)
        self.steps += 1
        self._driven_steps += self._driving
        return self._driving

    def _pause_is_over(self) -> bool:
        self.paused_steps += 1
        if self.paused == "break" and not self._attended and not self.break_left_s:
            self.countdown_steps = 1 if self.plan.breaks.minimum else self.countdown_steps
        if not self.countdown_steps:
            return False
        self.countdown_steps -= 1
        if not self.countdown_steps:
            self.stage.log("RESUME", self.paused)
            self.paused = ""
        return not self.paused

    @property
    def awaits_subject(self) -> bool:
        """A break has run its time, but the seat may still be empty."""
        is_last = self.index + 1 == len(self.plan.phase)
        is_over = self.steps >= self._phase_steps
        return self._attended and self.phase.task == "break" and is_over and not is_last

    @property
    def phase_left_s(self) -> float:
        return max(0, self._phase_steps - self.steps) / STEP_HZ

    @property
    def left_s(self) -> float:
        return self.phase_left_s + sum(p.duration_s for p in self.plan.phase[self.index + 1 :])

    @property
    def break_left_s(self) -> float:
        if self.paused == "break":
            return max(0.0, self.plan.breaks.minimum - self.paused_steps / STEP_HZ)
        return self.phase_left_s

    @property
    def steps_left(self) -> int | None:
        """Steps until the car stops for a rest, a break or the end."""
        if not self._driving:
            return None
        steps = max(0, self._phase_steps - self.steps)
        for phase in self.plan.phase[self.index + 1 :]:
            if not phase.driving:
                break
            steps += phase.steps
        return steps

    @property
    def activity(self) -> str:
        """What the subject is doing."""
        if self.paused:
            return "break" if self.paused == "break" else "rest"
        if self.phase.task == "sms" and not self.ask:
            return "drive"
        return "eyes_closed" if self.phase.eyes == "closed" else self.phase.task

    @property
    def asking(self) -> Task:
        """The task that has the subject's attention."""
        return self.task or self._kss

    @property
    def ask(self) -> Ask | None:
        return None if self.paused else self.asking.ask

    def pause(self, reason: str) -> None:
        if self.ended:
            return
        # A pause that was ending gives way to any reason, and the operator's outlasts a lost focus.
        takes_over = reason in ("break", "operator") and self.paused != "break"
        takes_over |= bool(self.countdown_steps)
        self.countdown_steps = 0
        if self.paused == reason or (self.paused and not takes_over):
            return
        if self.paused:
            self.stage.log("RESUME", self.paused)
        self.paused, self.paused_steps = reason, 0
        self.stage.log("PAUSE", reason)

    def resume(self) -> None:
        if self.paused and not self.countdown_steps:
            self.countdown_steps = _COUNTDOWN_STEPS if self._attended and self._driving else 1
        elif not self.paused and self.awaits_subject:
            self.next_phase()

    def next_phase(self) -> None:
        if self.ended:
            return
        if self.index + 1 == len(self.plan.phase):
            self.end("complete")
            return
        self.asking.finish()
        if not (self._driving and self.plan.phase[self.index + 1].driving):
            self.stage.sounds.append("chime")
        self._enter(self.index + 1, 0, announce=True)

    def end(self, how: str) -> None:
        if not self.ended:
            self.asking.finish()
            self.ended = how
            self.stage.log("END", how)
            self.stage.sounds.append("chime")

    def _enter(self, index: int, steps: int, announce: bool) -> None:
        self.index, self.phase, self.steps = index, self.plan.phase[index], steps
        self._phase_steps, self._driving = self.phase.steps, self.phase.driving
        self.task = None
        if self.phase.task == "sms":
            self.task = Sms(self.plan, self.stage, index)
        elif self.phase.task == "call":
            self.task = Call(self.plan, self.stage, index, self._sums)
        if announce:
            eyes = {"eyes": self.phase.eyes} if self.phase.task == "rest" else {}
            detail = {"task": self.phase.task, "phase": index, **eyes}
            self.stage.log("PHASE", self.phase.label, **detail, steps_left=self.steps_left)
