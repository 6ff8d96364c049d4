"""What a controller's axes mean: the rig's `[controls]` table."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

GAMEPAD_DEAD_ZONE = 0.1
MIN_TRAVEL = 0.02
_PEDAL_SLACK = 0.03  # a pedal does not always come back to the same reading
Reading = Annotated[float, Field(ge=-1, le=1)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Axis(_Table):
    device: str  # its name: the index changes with each replugging
    axis: Annotated[int, Field(ge=0, le=255)]


class Steering(Axis):
    left: Reading = -1.0
    centre: Reading = 0.0
    right: Reading = 1.0
    dead_zone: Annotated[float, Field(ge=0, le=0.5)] = 0.0

    @model_validator(mode="after")
    def _has_two_sides(self) -> Self:
        left, right = self.left - self.centre, self.right - self.centre
        if left * right >= 0 or min(abs(left), abs(right)) < MIN_TRAVEL:
            raise ValueError("centre must lie between left and right. Run `calibrate` again.")
        return self

    def value(self, reading: float) -> float:
        turned = reading - self.centre
        rightward = turned * (self.right - self.centre) > 0
        share = min(abs(turned / ((self.right if rightward else self.left) - self.centre)), 1.0)
        share = max(share - self.dead_zone, 0.0) / (1 - self.dead_zone)
        return share if rightward or not share else -share


class Pedal(Axis):
    released: Reading = -1.0
    pressed: Reading = 1.0

    @model_validator(mode="after")
    def _has_travel(self) -> Self:
        if abs(self.pressed - self.released) < MIN_TRAVEL:
            raise ValueError("released and pressed are the same. Run `calibrate` again.")
        return self

    def value(self, reading: float) -> float:
        share = (reading - self.released) / (self.pressed - self.released)
        return min(max((share - _PEDAL_SLACK) / (1 - _PEDAL_SLACK), 0.0), 1.0)


class Calibration(_Table):
    """Pedals may be a USB device of their own, so each axis names its device."""

    steering: Steering
    throttle: Pedal | None = None
    brake: Pedal | None = None

    @property
    def axes(self) -> list[Axis]:
        return [axis for axis in (self.steering, self.throttle, self.brake) if axis]
