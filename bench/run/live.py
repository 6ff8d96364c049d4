"""A run in real time: starts its parts, and takes it through set-up, the drive and the end."""

import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from wakepy import keep

from acquisition.bus import Address
from acquisition.clock import now_s, set_lsl_scope
from acquisition.verify import repair
from bench.messages import tell
from bench.run.cockpit import Cockpit
from bench.run.crew import CONSOLE, RECORDER, Crew
from bench.run.drive import Drive
from bench.run.exchange import Exchange
from bench.run.journal import open_journal
from bench.run.loop import FrameLoop
from bench.run.pacing import sleep_until
from bench.run.setup import Setup, prepare_sums
from bench.run.signals import stop_requests
from bench.run.terminal import Terminal
from bench.run.waiting import wait_for_close, wait_for_start
from bench.virtual.wire import wired_body
from bench.web.access import Site

_LAST_SAMPLES_S = 0.3  # those of the last moment are still on the wire


def run_live(setup: Setup) -> None:
    set_lsl_scope(setup.rig.lsl_scope)
    options, address = setup.options, Address.new()
    with ExitStack() as stack:
        enter = stack.enter_context
        requests = enter(stop_requests(live=True))
        site = enter(closing(Site.reserve(options.host, options.console_port)))
        cockpit = None if options.headless else Cockpit.open(setup)
        if cockpit:
            enter(closing(cockpit))
        scratch = Path(enter(tempfile.TemporaryDirectory(prefix="vigilbench-")))
        drive = Drive(
            setup, prepare_sums(setup, scratch if cockpit and cockpit.has_sound else None)
        )
        if setup.virtual_rig:
            setup.rig = enter(wired_body(address, setup.body, drive.seat.mind))
            setup.meta["rig"] = setup.rig.dump()
        tell(f"Console: {site.url}")
        terminal = enter(Terminal(listens=setup.waits))
        exchange = Exchange(setup, drive, address, terminal, requests)
        crew = enter(closing(Crew(address, exchange.note_death)))
        exchange.kill = crew.kill
        enter(closing(exchange))
        crew.add_rig(setup.rig)
        crew.add(CONSOLE, "bench.web.console:serve", site)
        crew.add("detector", "bench.live_detectors:detect_live", setup.rig)
        if not enter(keep.presenting(on_fail="pass")).active:
            exchange.warn(
                "This computer could not be kept from sleeping. Check its power settings."
            )
        if cockpit and not cockpit.has_sound:
            exchange.warn("There is no sound card, so the alarm and the cues are silent.")
        wait_for_start(exchange, cockpit)
        _record(exchange, cockpit, crew)
        wait_for_close(exchange, cockpit)


def _record(exchange: Exchange, cockpit: Cockpit | None, crew: Crew) -> None:
    setup, loop = exchange.setup, FrameLoop(exchange, cockpit)
    with open_journal(setup, exchange.warn) as journal:
        exchange.journal = journal
        try:
            loop.run(journal)
        finally:
            arrived_s = now_s() + _LAST_SAMPLES_S * bool(setup.rig.sensors)
            crew.stop(keep=(RECORDER, CONSOLE))
            sleep_until(arrived_s)
            exchange.listen()
            exchange.close()
            crew.stop(keep=(CONSOLE,))
            exchange.listen()  # a gap that was still open
            ended, unsaved = exchange.drive.timeline.ended, exchange.desk.take_unsaved()
            journal.update(**unsaved, ended=ended or "failed", frames=loop.frames.summary())
            exchange.journal = None
    if crew.needs_repair:
        repair(setup.folder)
