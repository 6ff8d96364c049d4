"""Whoever is not a person in the seat: the virtual subject, or a script of controls."""

from bench.run.setup import Setup
from bench.virtual.script import ControlScript
from bench.virtual.subject import VirtualSubject
from protocols.tasks import Ask
from protocols.timeline import Timeline
from simulator.world import Controls, World

_ANSWER_WITHIN_SHARE = 0.8  # of the time allowed, so that short trial protocols get answers too


class Seat:
    def __init__(self, setup: Setup) -> None:
        self._script = setup.script if isinstance(setup.script, ControlScript) else None
        self._drives = setup.meta["driver"] == "virtual"
        self._alone = not setup.waits
        self._thinks = self._drives or setup.virtual_rig
        self.subject = VirtualSubject(
            setup.seed,
            setup.plan.duration_s,
            schedule=setup.schedule if setup.schedule and setup.schedule.sets_behaviour else None,
            sleep_deprived=setup.meta["form"]["condition"] == "sleep-deprived",
        )
        self.mind = self.subject.mind(0.0, "rest")
        self._ask: Ask | None = None
        self._answer = ""
        self._answer_s = 0.0

    def act(self, timeline: Timeline, time_s: float) -> None:
        """Think, and answer what is asked. `time_s` leaves out the time that a run was down."""
        if self._thinks:
            self.mind = self.subject.mind(time_s, timeline.activity)
        task = timeline.asking
        if self._alone and task.prompt and not task.ask:
            task.prompt_done()  # nobody is there to work a real phone
        ask = timeline.ask
        if not (ask and self._drives):
            return
        if ask is not self._ask:
            self._ask = ask
            latency_s, self._answer = self._think_about(ask)
            allowed_s = _ANSWER_WITHIN_SHARE * (ask.until_s - ask.asked_s)
            self._answer_s = time_s + min(latency_s, allowed_s)
        if time_s >= self._answer_s:
            task.respond(self._answer, "virtual")

    def _think_about(self, ask: Ask) -> tuple[float, str]:
        if ask.kind == "sms":
            return self.subject.reply(ask.text)
        latency_s, number = (
            self.subject.kss() if ask.answer is None else self.subject.answer(ask.answer)
        )
        return latency_s, str(number)

    def controls(self, world: World, time_s: float) -> Controls:
        return self._script.controls(time_s) if self._script else self.subject.controls(world)
