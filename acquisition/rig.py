"""The rig file: which devices are plugged in, and how."""

import re
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, ValidationInfo, field_validator, model_validator

from acquisition.events import NAMES
from acquisition.streams import MAX_CHANNELS, MAX_RATE_HZ, Channel
from acquisition.typed import StrictModel, load_toml

MAX_DEVICES = 64
MAX_BELTS = 3
CYTON_GAINS = (1, 2, 4, 6, 8, 12, 24)
BITALINO_RATES_HZ = (1, 10, 100, 1000)
SERIAL_DRIVERS = ("lines", "cyton", "bitalino")
TRIGGER_NAME = "trigger box"  # among the devices, in reports of health
CLOCK_SUFFIX = "-clock"  # of the stream that keeps an LSL device's measured clock offsets

Kind = Literal["resp", "ecg", "eeg", "eog", "ppg", "eye", "decision", "other"]
Placement = Literal["chest", "wheel", "seat"]
Text = Annotated[str, Field(min_length=1, max_length=200)]

_NAME = re.compile(r"\w[\w .-]{0,63}")
_DETECTOR_FILE = re.compile(r"(.+\.(?:py|json))(:\w+)?", re.IGNORECASE)
_SIGNAL_KEYS = ("channels", "kind", "placement")
_SERIAL_KEYS = ("port", "usb_serial", "baud", *_SIGNAL_KEYS)
_KEYS = {
    "lines": (*_SERIAL_KEYS, "rate", "counter"),
    "cyton": (*_SERIAL_KEYS, "rate", "daisy", "gain"),
    "bitalino": (*_SERIAL_KEYS, "rate"),
    "lsl": ("stream", "source_id", "rate", *_SIGNAL_KEYS),
    "camera": ("source", "rate", "width", "height", "eyes", "models"),
    "microphone": ("source", "rate"),
}


def _repeated(names: list[Any]) -> Any:
    return next((name for name, count in Counter(names).items() if count > 1), None)


def _beside_rig(text: str, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path())
    return (folder / Path(text).expanduser()).absolute()


class RigChannel(StrictModel):
    name: Text
    kind: Kind | None = None
    unit: Annotated[str, Field(max_length=40)] | None = None
    placement: Placement | None = None
    input: Annotated[int, Field(ge=1, le=MAX_CHANNELS)] | None = None  # on the board or stream
    scale: float = 1.0
    offset: float = 0.0

    @model_validator(mode="before")
    @classmethod
    def _from_bare_name(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value


class SerialLink(StrictModel):
    port: Text | None = None
    usb_serial: Text | None = None
    baud: Annotated[int, Field(ge=50, le=12_000_000)] = 115_200

    @property
    def place(self) -> str:
        return self.port or f"USB serial number {self.usb_serial}"

    def _require_one_place(self) -> None:
        if bool(self.port) == bool(self.usb_serial):
            cause = "both port and usb_serial are given" if self.port else "no port is given"
            raise ValueError(
                f'{cause}. Give either port = "COM4" or usb_serial = "A50285BI"; '
                "`vigilbench devices` lists them."
            )


class Device(SerialLink):
    """One [[device]]. Each driver takes some of these keys, and refuses the rest."""

    name: str
    driver: Literal["lines", "cyton", "bitalino", "lsl", "camera", "microphone"]
    rate: Annotated[float, Field(ge=0)] | None = None
    channels: list[RigChannel] = Field(default_factory=list)
    kind: Kind | None = None  # for channels that give none
    placement: Placement | None = None
    counter: bool = False
    daisy: bool = False
    gain: int = 24
    stream: Text | None = None
    source_id: Text | None = None
    source: Annotated[int, Field(ge=0)] | str | None = None
    width: Annotated[int, Field(ge=16, le=7680)] | None = None
    height: Annotated[int, Field(ge=16, le=4320)] | None = None
    eyes: bool = True
    models: str | None = None

    @field_validator("name")
    @classmethod
    def _usable_name(cls, name: str) -> str:
        if not _NAME.fullmatch(name):
            raise ValueError(
                f"{name[:80]!r} cannot name a stream. Use up to 64 letters, digits, - and _."
            )
        folded = name.casefold()
        if folded in ("vehicle", "events", TRIGGER_NAME) or re.search(
            f"^live-|{CLOCK_SUFFIX}$", folded
        ):
            raise ValueError(f"{name!r} is kept for a stream of the bench's own. Choose another.")
        return name

    @field_validator("channels", mode="before")
    @classmethod
    def _not_too_many(cls, channels: Any) -> Any:
        if isinstance(channels, list) and len(channels) > MAX_CHANNELS:
            raise ValueError(f"{len(channels)} channels are listed. The limit is {MAX_CHANNELS}.")
        return channels

    @field_validator("rate")
    @classmethod
    def _not_too_fast(cls, rate: float | None, info: ValidationInfo) -> float | None:
        limits = {"camera": 240.0, "microphone": 96_000.0}
        limit = limits.get(info.data.get("driver", ""), MAX_RATE_HZ)
        if rate and rate > limit:
            raise ValueError(f"{rate:g} Hz is over the limit of {limit:g} Hz. Sample more slowly.")
        if rate == 0 and info.data.get("driver") in limits:
            raise ValueError("0 is not a rate for this device. Leave the key out, or raise it.")
        return rate

    @field_validator("source")
    @classmethod
    def _find_video(cls, source: int | str | None, info: ValidationInfo) -> int | str | None:
        if info.data.get("driver") != "camera" or not isinstance(source, str):
            return source
        if source.isdecimal():
            return int(source)
        path = _beside_rig(source, info)
        if not source.startswith("/dev/") and not path.is_file():
            raise ValueError(f"{path} is not a file. Give a camera's index, such as 0, or a video.")
        return str(path)

    @field_validator("models")
    @classmethod
    def _find_models(cls, models: str | None, info: ValidationInfo) -> str | None:
        return str(_beside_rig(models, info)) if models else None

    @model_validator(mode="after")
    def _fits_driver(self) -> Self:
        keys = _KEYS[self.driver]
        if extra := sorted(self.model_fields_set - {"name", "driver", *keys}):
            raise ValueError(
                f"the {self.driver} driver has no use for {', '.join(extra)}. "
                f"Its keys are {', '.join(keys)}."
            )
        if self.driver in SERIAL_DRIVERS:
            self._require_one_place()
        if self.driver == "lsl" and not (self.stream or self.source_id):
            raise ValueError('no stream is named. Add stream = "NAME" from `vigilbench devices`.')
        if self.driver == "lines" and self.rate is None:
            raise ValueError("rate is missing. Give the lines per second, or 0 if irregular.")
        if self.driver in ("lines", "bitalino") and not self.channels:
            raise ValueError(
                'no channel is listed. Add channels = [{ name = "x", kind = "resp" }].'
            )
        self._check_board()
        self._check_channels()
        return self

    def _check_board(self) -> None:
        if self.gain not in CYTON_GAINS:
            raise ValueError(f"a Cyton has no gain {self.gain}. Use one of {CYTON_GAINS}.")
        if self.driver == "cyton" and self.rate not in (None, self.rate_hz):
            raise ValueError(f"this Cyton sends {self.rate_hz:g} samples a second. Leave rate out.")
        if self.driver == "bitalino" and self.rate_hz not in BITALINO_RATES_HZ:
            raise ValueError(
                f"a BITalino cannot sample at {self.rate:g} Hz. Use 1, 10, 100 or 1000."
            )

    def _check_channels(self) -> None:
        if name := _repeated([channel.name.casefold() for channel in self.channels]):
            raise ValueError(f"two channels are called {name!r}. Rename one.")
        if self.driver != "lsl" and (number := _repeated(self.inputs)):
            raise ValueError(f"two channels read input {number}. Give each its own input.")
        last = {"cyton": 16 if self.daisy else 8, "bitalino": 6}.get(self.driver, MAX_CHANNELS)
        if max(self.inputs, default=0) > last:
            daisy = " or set daisy = true" if last == 8 else ""
            raise ValueError(f"this board has inputs 1 to {last}. List only those{daisy}.")
        for channel in self.channels:
            if self.driver == "lines" and channel.input:
                raise ValueError("a line's fields are read in order. Remove input; list them all.")
            if self.driver != "lines" and (channel.scale, channel.offset) != (1, 0):
                raise ValueError("only the lines driver takes scale and offset. Remove them.")
            if channel.placement and (channel.kind or self.kind) != "ecg":
                raise ValueError(f'{channel.name!r} has a placement. Give it kind = "ecg" too.')

    @property
    def rate_hz(self) -> float | None:
        """The rate that the device should have; None where only the device can say."""
        if self.driver == "cyton":
            return 125.0 if self.daisy else 250.0
        return 1000.0 if self.driver == "bitalino" and self.rate is None else self.rate

    @property
    def inputs(self) -> list[int]:
        """The input of each listed channel, counted from 1."""
        return [channel.input or i for i, channel in enumerate(self.channels, start=1)]

    def describe(self, listed: RigChannel, kind: str = "other", unit: str = "") -> Channel:
        """A listed channel, with the given kind and unit wherever the rig has none."""
        kind = listed.kind or kind
        placement = (listed.placement or self.placement or "chest") if kind == "ecg" else ""
        return Channel(listed.name, kind, unit if listed.unit is None else listed.unit, placement)


class Trigger(SerialLink):
    """A serial trigger box, which gets one byte for each event that has a code."""

    pulse_ms: Annotated[float, Field(ge=0, le=1000)] = 10.0
    codes: dict[str, Annotated[int, Field(ge=1, le=255)]] = Field(
        default_factory=lambda: {name: code for code, name in enumerate(NAMES, 1) if name != "GAP"}
    )

    @field_validator("codes")
    @classmethod
    def _known_events(cls, codes: dict[str, int]) -> dict[str, int]:
        if unknown := [name for name in codes if name.upper() not in NAMES]:
            raise ValueError(f"{unknown[0][:40]!r} is not an event. Use {', '.join(NAMES)}.")
        return {name.upper(): code for name, code in codes.items()}

    @model_validator(mode="after")
    def _has_place(self) -> Self:
        self._require_one_place()
        return self


class Rig(StrictModel):
    model_config = ConfigDict(populate_by_name=True)

    mains_hz: int = 50
    lsl_scope: Literal["machine", "lab"] = "machine"
    detectors: list[str] | None = None  # to run live
    devices: list[Device] = Field(default_factory=list, alias="device", max_length=MAX_DEVICES)
    trigger: Trigger | None = None
    controls: dict[str, Any] | None = None  # the wheel's calibration

    @field_validator("mains_hz")
    @classmethod
    def _real_mains(cls, mains_hz: int) -> int:
        if mains_hz not in (50, 60):
            raise ValueError(f"no mains supply runs at {mains_hz} Hz. Use 50 or 60.")
        return mains_hz

    @field_validator("detectors")
    @classmethod
    def _find_files(cls, detectors: list[str] | None, info: ValidationInfo) -> list[str] | None:
        def located(entry: str) -> str:
            if not (match := _DETECTOR_FILE.fullmatch(entry)):
                return entry
            if not (path := _beside_rig(match[1], info)).is_file():
                raise ValueError(f"{path} is not a file. Give its path from the rig file's folder.")
            return f"{path}{match[2] or ''}"

        return detectors and [located(entry) for entry in detectors]

    @field_validator("devices")
    @classmethod
    def _fit_together(cls, devices: list[Device]) -> list[Device]:
        names = [device.name.casefold() for device in devices]
        if name := _repeated(names):
            raise ValueError(f"two devices are called {name!r}. Rename one.")
        if name := _repeated(
            names + [f"{d.name}-eyes".casefold() for d in devices if d.driver == "camera"]
        ):
            raise ValueError(f"{name!r} is kept for the camera's eye tracking. Rename that device.")
        belts = sum((c.kind or d.kind) == "resp" for d in devices for c in d.channels)
        if belts > MAX_BELTS:
            raise ValueError(
                f'{belts} channels have kind "resp", and the limit is {MAX_BELTS} belts. '
                'Record the rest as kind "other".'
            )
        for driver in ("camera", "microphone"):
            if sum(device.driver == driver for device in devices) > 1:
                raise ValueError(f"a rig has one {driver} at most. Remove the other.")
        return devices

    @model_validator(mode="after")
    def _ports_differ(self) -> Self:
        links = [*self.devices, *([self.trigger] if self.trigger else [])]
        if place := _repeated([link.place for link in links if link.port or link.usb_serial]):
            raise ValueError(f"{place} is named twice. Give each device its own port.")
        return self

    @property
    def sensors(self) -> list[Device]:
        """The devices that the recorder reads itself."""
        return [device for device in self.devices if device.driver not in ("camera", "microphone")]

    def dump(self) -> dict[str, Any]:
        """The rig with its defaults filled in, fit for JSON. `Rig.model_validate` reads it back."""
        dumped = self.model_dump(mode="json", by_alias=True, exclude_none=True)
        dumped["device"] = [
            {key: entry[key] for key in ("name", "driver", *_KEYS[entry["driver"]]) if key in entry}
            for entry in dumped["device"]
        ]
        return dumped


def load_rig(path: Path) -> Rig:
    return load_toml(Path(path), Rig, context={"folder": Path(path).parent})
