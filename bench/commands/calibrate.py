from pathlib import Path
from typing import Annotated

from typer import Argument

from acquisition.errors import BenchError


def command(
    rig: Annotated[Path, Argument(metavar="RIG", help="The rig file to save the calibration in.")],
) -> None:
    """Calibrate a wheel, pedals or a gamepad, guided in a window."""
    from contextlib import closing

    from bench.calibration import open_for_saving, save_controls
    from bench.messages import say
    from simulator.errors import DisplayError
    from simulator.guide import guide
    from simulator.window import Window

    open_for_saving(rig)
    try:
        window = Window(size=(1100, 620))
    except DisplayError as error:
        raise BenchError(f"calibrating needs a window, but {error}") from error
    with closing(window):
        if not window.controllers.devices:
            raise BenchError(
                "no wheel or gamepad is plugged in. Plug it in, and see that "
                "`vigilbench devices` lists it. The keyboard needs no calibration."
            )
        say("Follow the steps in the window.")
        calibration = guide(window)
    if calibration is None:
        raise BenchError(f"the calibration was left unfinished; {rig} is unchanged.")
    save_controls(rig, calibration)
    devices = dict.fromkeys(axis.device for axis in calibration.axes)
    print(f"{rig}: saved the calibration of {' and '.join(devices)}.")
