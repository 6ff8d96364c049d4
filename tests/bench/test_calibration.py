import tomllib

import pytest

from acquisition.errors import InputError
from acquisition.rig import load_rig
from bench.calibration import check_controls, save_controls
from simulator.calibration import Calibration, Pedal, Steering
from tests.support import vigilbench

STEERING = Steering(device='Руль "G29"', axis=0, left=-0.2, right=0.2)
FULL = Calibration(steering=STEERING, brake=Pedal(device="Pedals", axis=1))
BELT = '# the belt\n[[device]]\nname = "belt"  # blue\ndriver = "lsl"\nstream = "b"\n'
BY_HAND = '[Controls.steering]  # the old wheel\ndevice = "old"  # worn\naxis = 3\n\n'


@pytest.mark.parametrize("before", ["", BELT, BELT.rstrip(), BY_HAND + BELT])
@pytest.mark.parametrize(("newline", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-8-sig")])
def test_saving_keeps_every_comment_and_device(tmp_path, before, newline, encoding):
    rig = tmp_path / "rig.toml"
    rig.write_text("# Room 12\n" + before, encoding, newline=newline)
    for calibration in (FULL, Calibration(steering=STEERING), FULL):
        save_controls(rig, calibration)
        assert Calibration.model_validate(check_controls(rig)) == calibration
    after = rig.read_bytes().decode()
    assert len(tomllib.loads(after).get("device", [])) == len(load_rig(rig).devices) == bool(before)
    assert all(line[line.index("#") :] in after for line in before.splitlines() if "#" in line)
    assert after.count(newline) == after.count("\n")


def test_a_faulty_table_is_reported_by_line(tmp_path):
    rig = tmp_path / "rig.toml"
    rig.write_text('[controls.steering]\ndevice = "G29"\naxis = 0\ncenter = 0\n')
    with pytest.raises(InputError, match=r"line 4 .*Did you mean centre"):
        check_controls(rig)


def test_calibrate_says_what_is_missing(tmp_path):
    rig = tmp_path / "rig.toml"
    assert "rig.toml" in vigilbench("calibrate", rig, expect=2).stderr
    rig.write_text(BELT)
    assert "no wheel or gamepad" in vigilbench("calibrate", rig, expect=1).stderr
    assert rig.read_text() == BELT
