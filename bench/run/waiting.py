"""Before the drive and after it, while the car stands."""

import time

from acquisition import disk
from acquisition.errors import BenchError, InputError
from acquisition.folder import read_meta, write_meta
from bench.run.cockpit import Cockpit
from bench.run.exchange import Exchange
from protocols.screen import edit
from simulator.overlay import Overlay


def _idle(
    exchange: Exchange, cockpit: Cockpit | None, overlay: Overlay
) -> tuple[tuple[str, ...], str]:
    """One pass. Returns the keys and text from the window."""
    time.sleep(0.05)
    exchange.listen()
    exchange.report()
    if not cockpit:
        return (), ""
    with exchange.surviving("a frame"):
        cockpit.draw(exchange.drive.world, overlay)
        cockpit.flip()
    with exchange.surviving("the subject's input"):
        given = cockpit.poll()
        return (*given.keys, *["escape"] * given.quit), given.text
    return (), ""


def wait_for_start(exchange: Exchange, cockpit: Cockpit | None) -> None:
    """Return once the drive may start. Nothing has been written yet."""
    desk, sensors, setup = exchange.desk, exchange.sensors, exchange.setup
    texts, warned, leaving = setup.plan.texts, False, False
    while True:
        cue = texts.not_ready if sensors.blockers and not desk.forced else texts.instructions
        welcome = Overlay(texts.welcome, cue) if setup.waits else Overlay()
        keys, _ = _idle(
            exchange, cockpit, Overlay(texts.leave, texts.leave_keys) if leaving else welcome
        )
        if exchange.stop_requests or desk.close_asked or (leaving and "enter" in keys):
            raise BenchError("Stopped before the start; nothing was recorded.")
        leaving ^= "escape" in keys
        desk.start_asked |= "enter" in keys or not setup.waits
        if sensors.settled and not warned:
            warned = True
            _warn_of_faults(exchange)
        if desk.start_asked and _may_start(exchange):
            return


def _may_start(exchange: Exchange) -> bool:
    desk, sensors, waits = exchange.desk, exchange.sensors, exchange.setup.waits
    forced = desk.forced and sensors.recorder_answers  # nothing overrides a missing recorder
    if not (sensors.settled or (waits and forced)):
        return False
    blockers = "" if forced else "\n".join(sensors.blockers)
    if not (blockers or desk.form_error):
        return True
    if not waits:
        raise InputError(f"{blockers}\nNothing was recorded. --force starts all the same.")
    desk.start_asked = False
    reason = desk.form_error or f"{blockers} Type `force` to start all the same."
    exchange.terminal.say(f"Not started. {reason}")
    return False


def _warn_of_faults(exchange: Exchange) -> None:
    setup, sensors = exchange.setup, exchange.sensors
    left_s = exchange.drive.timeline.left_s
    shortfall = disk.shortfall(setup.folder, sensors.specs, setup.rig, left_s)
    for sentence in [*sensors.faults, *([shortfall] if shortfall else [])]:
        exchange.warn(sentence)
    empty = [key for key in ("age", "hours_slept", "epworth") if setup.meta["form"][key] is None]
    if setup.human and setup.plan.form and empty:
        exchange.warn(f"This protocol asks for the subject form. Fill in {', '.join(empty)}.")


def wait_for_close(exchange: Exchange, cockpit: Cockpit | None) -> None:
    """Stay for the account and the score, if someone is there to give or want them."""
    setup, desk, texts = exchange.setup, exchange.desk, exchange.setup.plan.texts
    asks = setup.human and setup.plan.account
    operator = setup.options.wait or (
        setup.human and (desk.in_use or exchange.terminal.interactive)
    )
    if exchange.stop_requests or not (asks or operator):
        return
    desk.stage = "finished"
    exchange.host_the_bus()
    typed = ""
    while not desk.close_asked:
        body, entry = (texts.account, typed) if asks else ("", None)
        overlay = Overlay(texts.finished, body, entry=entry, hide_road=True)
        keys, text = _idle(exchange, cockpit, overlay)
        typed = edit(typed, keys, text)
        desk.close_asked |= "escape" in keys or bool(exchange.stop_requests)
        if asks and ("enter" in keys or desk.close_asked):
            asks = False
            desk.close_asked |= not operator
            if typed:
                desk.unsaved["account"] = "\n".join(filter(None, [setup.meta["account"], typed]))
        if desk.unsaved:
            setup.meta.update(desk.unsaved)
            with exchange.surviving("saving the account"):  # it is tried again in the next pass
                # Read afresh: a repair may have added to it.
                write_meta(setup.folder, read_meta(setup.folder) | desk.unsaved)
                desk.unsaved.clear()
