"""What is shown over the road. Every word comes from the caller, so any can be translated."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Phone:
    title: str
    message: str = ""
    typed: str = ""
    hint: str = ""
    ringing: bool = False


@dataclass(frozen=True)
class Overlay:
    title: str = ""
    body: str = ""
    choices: tuple[str, ...] = ()  # a line each, such as the nine steps of the KSS
    entry: str | None = None  # the text being typed; None for no field
    phone: Phone | None = None
    hide_road: bool = False
