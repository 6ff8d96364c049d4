"""Turns options into everything that a run needs. Bad input stops here, with nothing written."""

import zlib
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from acquisition import folder as files
from acquisition.errors import InputError
from acquisition.rig import Rig, load_rig
from bench.calibration import check_controls
from bench.messages import say, warn
from bench.run.options import Options
from bench.run.resume import (
    Interruption,
    find_interrupted,
    mend,
    read_interruption,
    require_same_rig,
)
from bench.virtual.script import ControlScript, Schedule, load_script
from protocols.form import FIELDS, condition_order, fill_form
from protocols.plan import Plan, load_plan
from protocols.speech import NoVoiceError, speak
from protocols.sums import Sum, draw_sums

_RESTART_SEED_STEP = 1_000_003


@dataclass
class Setup:
    options: Options
    folder: Path
    plan: Plan
    rig: Rig
    script: ControlScript | Schedule | None
    meta: dict[str, Any]  # session.json
    interruption: Interruption | None = None

    @property
    def seed(self) -> int:
        return self.meta["seed"]

    @property
    def world_seed(self) -> int:
        """A resumed run must not meet the same barriers again."""
        return self.seed + _RESTART_SEED_STEP * len(self.meta["starts"])

    @property
    def human(self) -> bool:
        return self.meta["driver"] == "human"

    @property
    def schedule(self) -> Schedule | None:
        return self.script if isinstance(self.script, Schedule) else None

    @property
    def body(self) -> dict[str, Any]:
        """What the virtual subject's `Body` is made from."""
        wiring = self.schedule.body.model_dump() if self.schedule else {}
        return {"seed": self.seed, "mains_hz": self.rig.mains_hz, **wiring}

    @property
    def waits(self) -> bool:
        """Whether somebody is there to say when to start."""
        return self.human or self.options.wait

    @property
    def virtual_rig(self) -> bool:
        return self.meta["rig_source"] == "virtual"


def prepare(options: Options) -> Setup:
    setup = _resumed(options) if options.resume else _new(options, load_plan(options.protocol))
    if setup.human and (options.headless or options.fast):
        raise InputError(
            "A person cannot drive with --headless or --fast. "
            "Leave those out, or use --driver virtual."
        )
    if options.fast and setup.meta["rig_source"] not in ("virtual", "none"):
        raise InputError(
            "--fast runs in simulated time, which real sensors cannot follow. "
            "Use --rig virtual or --rig none."
        )
    setup.meta["form"] = fill_form(setup.meta["form"], options.form, setup.plan.conditions)
    source = setup.meta["rig_source"]
    if source not in ("virtual", "none") and not setup.rig.devices:
        warn(f"{source} lists no device, so NO SENSOR will be recorded.")
    if options.resume:
        mend(setup.folder, setup.meta)
        setup.interruption = read_interruption(setup.folder, setup.plan)
    return setup


def _new(options: Options, plan: Plan) -> Setup:
    folder = files.session_path(options.out, options.subject, options.session or "1")
    driver = options.driver or ("virtual" if options.headless or options.fast else "human")
    source = options.rig or _usual_rig(driver, options.fast)
    setup = _assemble(options, folder, plan, source, driver, files.new_meta(folder))
    files.require_free(folder)
    files.require_writable(folder)
    meta = setup.meta
    own_seed = zlib.crc32(f"{plan.seed} {meta['subject']} {meta['session']}".encode())
    order, condition = conditions_for(plan, folder, options.seed)
    meta.update(
        protocol=plan.model_dump(mode="json"),
        seed=own_seed if options.seed is None else options.seed,
        fast=options.fast,
        condition_order=order,
        form=dict.fromkeys(FIELDS) | {"condition": condition},
        account=None,
        starts=[],
    )
    return setup


def _resumed(options: Options) -> Setup:
    folder = find_interrupted(options.out, options.subject, options.session)
    meta = files.read_meta(folder)
    plan = _stored_plan(folder, meta, options.protocol)
    if options.seed not in (None, meta["seed"]):
        raise InputError(f"{folder} ran with seed {meta['seed']}. Leave --seed out.")
    driver = options.driver or meta.get("script") or meta["driver"]
    setup = _assemble(options, folder, plan, options.rig or meta["rig_source"], driver, dict(meta))
    require_same_rig(folder, meta, setup.meta)
    setup.meta["synthetic"] |= meta["synthetic"]
    return setup


def _stored_plan(folder: Path, meta: dict[str, Any], named: str) -> Plan:
    """The file only confirms which session is meant: its loss must not cost the night."""
    plan = Plan.model_validate(meta["protocol"])
    try:
        given = load_plan(named)
    except InputError:
        warn(f"{named} cannot be read; going on with {plan.name!r} as stored in {folder}.")
        return plan
    if plan.sha256 == given.sha256:
        plan.call.sounds = given.call.sounds  # they may have moved with the file
    elif plan.name == given.name:
        warn(f"{named} has changed; going on with the protocol stored in {folder}.")
    else:
        raise InputError(
            f"{folder} ran the protocol {plan.name!r}, not {given.name!r}. Name that one."
        )
    return plan


def _assemble(
    options: Options, folder: Path, plan: Plan, source: str, driver: str, meta: dict[str, Any]
) -> Setup:
    rig = Rig() if source in ("virtual", "none") else _rig_of(Path(source), meta)
    script = None if driver in ("human", "virtual") else _load_script(driver)
    kind = "script" if isinstance(script, ControlScript) else "virtual" if script else driver
    meta.update(
        rig=rig.dump(),
        rig_source=source if source in ("virtual", "none") else str(Path(source).resolve()),
        mains_hz=rig.mains_hz,
        driver=kind,
        script=str(Path(driver).resolve()) if script else None,
        synthetic="virtual" in (kind, source),
    )
    return Setup(options, folder, plan, rig, script, meta)


def _rig_of(path: Path, meta: dict[str, Any]) -> Rig:
    if not path.exists() and str(path.resolve()) == meta.get("rig_source"):
        with suppress(ValueError):  # a file that it names has gone too
            rig = Rig.model_validate(meta["rig"])
            warn(f"{path} has gone; going on with the rig stored in the session.")
            return rig
    return load_whole_rig(path)


def load_whole_rig(path: Path) -> Rig:
    """`acquisition` cannot check the [controls] table, which is the simulator's."""
    rig = load_rig(path)
    return rig.model_copy(update={"controls": check_controls(Path(path))})


def _load_script(driver: str) -> ControlScript | Schedule:
    if not Path(driver).exists():
        raise InputError(f"--driver {driver}: no such file. Use human, virtual or a script's path.")
    return load_script(Path(driver))


def _usual_rig(driver: str, fast: bool) -> str:
    if driver == "virtual":
        return "virtual"
    if Path("rig.toml").is_file() and not fast:
        say("Using rig.toml.")
        return "rig.toml"
    if not fast:
        warn("there is no --rig and no rig.toml here, so NO SENSOR will be recorded.")
    return "none"


def conditions_for(plan: Plan, folder: Path, seed: int | None) -> tuple[list[str], str | None]:
    """The subject's order of conditions, and the one for this session."""
    if not plan.conditions:
        return [], None
    subject = folder.parent.name.removeprefix("sub-")
    order = condition_order(plan.conditions, plan.seed if seed is None else seed, subject)
    met = []
    for path in sorted(folder.parent.glob(f"ses-*/{files.META}")):
        try:
            earlier = files.read_meta(path.parent)
        except InputError:
            continue
        # The first session fixes the order, whatever seed a later one is given.
        if sorted(earlier.get("condition_order") or []) == sorted(order):
            order = earlier["condition_order"]
            met.append(earlier["form"]["condition"])
    return order, min(order, key=met.count)


def prepare_sums(setup: Setup, scratch: Path | None) -> list[Sum]:
    """Every sum of the session. Speech is rendered into `scratch`, where there is a speaker."""
    call = setup.plan.call
    count = call.questions * setup.plan.phases_with("call")
    if not count:
        return []
    try:
        sums = draw_sums(count, setup.seed, call.sounds)
    except ValueError as error:
        if not setup.interruption:
            raise InputError(f"[call] sounds: {error}") from error
        warn(f"{call.sounds} has gone or changed, so the operator will be shown sums to read.")
        return draw_sums(count, setup.seed, None)
    if scratch is None or call.mode == "external":
        return [replace(one, wav=None) for one in sums]
    try:
        return sums if call.sounds else speak(sums, setup.plan.texts, call.voice, scratch)
    except NoVoiceError as reason:
        say(f"The operator will be shown the sums to read aloud: {reason}.")
        return sums
