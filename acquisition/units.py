"""Voltage units, as files and streams spell them."""

_VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "μv": 1e-6, "nv": 1e-9}
_SPELLINGS = {"micro": "u", "milli": "m", "nano": "n", "volts": "v", "volt": "v", " ": ""}


def volts_per(unit: str | None) -> float | None:
    """None for a unit that is not a voltage."""
    name = (unit or "").strip().casefold()  # this also turns the micro sign into mu
    for spelling, short in _SPELLINGS.items():
        name = name.replace(spelling, short)
    return _VOLTS.get(name)
