"""Voltage units, as files and streams spell them."""

_VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "μv": 1e-6, "nv": 1e-9}
_WORDS = {"volt": 1.0, "millivolt": 1e-3, "microvolt": 1e-6, "nanovolt": 1e-9}


def volts_per(unit: str | None) -> float | None:
    """None for a unit that is not a voltage."""
    name = (unit or "").strip().casefold()
    return _VOLTS.get(name) or _WORDS.get(name.removesuffix("s"))
