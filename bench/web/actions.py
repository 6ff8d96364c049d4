"""What a page may ask of the runner. Nothing else gets onto the bus."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

Number = Annotated[int, Field(ge=0, le=10**9)]
Short = Annotated[str, StringConstraints(strip_whitespace=True, max_length=200)]
Sentences = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=2000)]
Rated = Literal["normal", "fatigued", "drowsy", "unknown"]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Plain(Strict):
    action: Literal["pause", "resume", "break", "next_phase", "stop", "close"]


class Form(Strict):
    """The subject form as typed: the runner judges the values."""

    action: Literal["form"]
    fields: dict[Literal["pseudonym", "age", "hours_slept", "epworth", "condition"], Short]


class Start(Strict):
    action: Literal["start"]
    force: bool = False


class CalibrateEyes(Strict):
    action: Literal["calibrate_eyes"]
    step: Literal["open", "closed"]


class Note(Strict):
    action: Literal["note"]
    text: Sentences


class Rating(Strict):
    action: Literal["rating"]
    rater: Short
    state: Rated


class Mark(Strict):
    action: Literal["mark"]
    number: Number
    correct: bool


class PromptDone(Strict):
    action: Literal["prompt_done"]
    number: Number


class Account(Strict):
    action: Literal["account"]
    text: Annotated[str, StringConstraints(strip_whitespace=True, max_length=10_000)]


class ConsoleAsk(Strict):
    """A console page's request for its next message."""

    visible: bool = True
    channels: dict[str, Number] = {}  # the channel chosen in each lane


class PhoneAsk(Strict):
    may_buzz: bool = False


class Reply(Strict):
    number: Number
    text: Sentences


Action = Plain | Form | Start | CalibrateEyes | Note | Rating | Mark | PromptDone | Account
