"""What a protocol file may say."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from acquisition.typed import Duration, StrictModel
from protocols.sums import recorded_sums
from protocols.texts import Text, Texts

MAX_DURATION_S = 24 * 3600.0
MAX_FILE_BYTES = 1 << 20

Task = Literal["drive", "rest", "sms", "call", "break"]
Label = Literal["normal", "fatigued", "drowsy", "visual", "cognitive", "unknown"]
Mode = Literal["screen", "external"]


def _within_limits(seconds: float) -> float:
    if not 0.1 <= seconds <= MAX_DURATION_S:
        raise ValueError(f'{seconds:g} s is out of range. Give 0.1 s to 24 h, such as "15min".')
    return seconds


Span = Annotated[Duration, AfterValidator(_within_limits)]


class RoadTable(StrictModel):
    view: Literal["top", "driver"] = "top"
    speed_kmh: float = Field(default=70, ge=10, le=200)
    light: Literal["day", "dusk", "night", "auto"] = "day"
    disturbance: float = Field(default=0.3, ge=0, le=3)
    cruise: bool = True
    traffic: bool = False
    noise: bool = True


class ObstaclesTable(StrictModel):
    enabled: bool = True
    mean_interval: Span = 20.0
    min_gap: Duration = 3.0
    lane: Literal["driver", "random"] = "driver"

    @property
    def min_gap_s(self) -> float:
        """Only a gap that was asked for can clash with a short interval."""
        if "min_gap" in self.model_fields_set or self.min_gap <= self.mean_interval:
            return self.min_gap
        return self.mean_interval / 2

    @model_validator(mode="after")
    def _check_gap(self) -> "ObstaclesTable":
        if "mean_interval" in self.model_fields_set:
            self.require_room()
        return self

    def require_room(self) -> None:
        if self.min_gap_s > self.mean_interval:
            raise ValueError(
                f"min_gap ({self.min_gap:g} s) is longer than mean_interval "
                f"({self.mean_interval:g} s). Shorten min_gap."
            )


class SmsTable(StrictModel):
    mode: Mode = "screen"
    messages: Annotated[list[Text], Field(min_length=1, max_length=1000)] = [  # noqa: RUF012
        "What do you like doing in your free time?",
        "How did you first get into it?",
        "Who do you usually do it with?",
        "Which new hobby would you like to try, and why?",
    ]


class CallTable(StrictModel):
    mode: Mode = "screen"
    questions: int = Field(default=4, ge=1, le=1000)
    sounds: str | None = None
    voice: str = Field(default="en_US-ljspeech-medium", max_length=80)

    @field_validator("sounds")
    @classmethod
    def _find_sounds(cls, folder: str, info: ValidationInfo) -> str:
        home = (info.context or {}).get("folder")
        if home is None:  # read back from a session
            return folder
        path = Path(home, folder).resolve()
        recorded_sums(path)
        return str(path)


class KssTable(StrictModel):
    interval: Span | None = None
    timeout: Span = 30.0


class BreaksTable(StrictModel):
    on_request: bool = False
    minimum: Duration = 0.0


class PhaseTable(StrictModel):
    task: Task = "drive"
    duration: Span
    label: Label = "unknown"
    eyes: Literal["open", "closed"] = "open"
    road: RoadTable = RoadTable()
    obstacles: ObstaclesTable = ObstaclesTable()

    @field_validator("eyes")
    @classmethod
    def _closed_eyes_rest(cls, eyes: str, info: ValidationInfo) -> str:
        if eyes == "closed" and info.data.get("task", "rest") != "rest":
            raise ValueError('eyes can be closed only in a rest. Set task = "rest".')
        return eyes


class Common(StrictModel):
    """What a file and the plan made from it have in common."""

    name: str = Field(default="", max_length=100)
    description: Text = ""
    seed: int = Field(default=0, ge=0)
    conditions: Annotated[list[Text], Field(max_length=20)] = []  # noqa: RUF012
    form: bool = False
    account: bool = False
    sms: SmsTable = SmsTable()
    call: CallTable = CallTable()
    kss: KssTable = KssTable()
    breaks: BreaksTable = BreaksTable()
    texts: Texts = Texts()


class ProtocolFile(Common):
    road: RoadTable = RoadTable()
    obstacles: ObstaclesTable = ObstaclesTable()
    phase: list[PhaseTable]

    @field_validator("phase")
    @classmethod
    def _fit_together(cls, phases: list[PhaseTable], info: ValidationInfo) -> list[PhaseTable]:
        if not phases:
            raise ValueError("there is no phase. Add a [[phase]] with a duration.")
        total_s, faults = sum(phase.duration for phase in phases), []
        if total_s > MAX_DURATION_S:
            faults.append(
                f"the phases add up to {total_s / 3600:.4g} h, and the limit is 24 h. "
                "Split the protocol into sessions."
            )
        if "obstacles" in info.data:
            for number, phase in enumerate(phases, start=1):
                try:
                    obstacles_of(phase, info.data["obstacles"]).require_room()
                except ValueError as error:
                    faults.append(f"in phase {number}, {error}")
        if faults:
            raise ValueError(" Also, ".join(faults[:10]))
        return phases


def obstacles_of(phase: PhaseTable, usual: ObstaclesTable) -> ObstaclesTable:
    return usual.model_copy(update=phase.obstacles.model_dump(exclude_unset=True))


def road_of(phase: PhaseTable, usual: RoadTable) -> RoadTable:
    return usual.model_copy(update=phase.road.model_dump(exclude_unset=True))
