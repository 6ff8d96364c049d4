"""Random numbers that depend only on a seed, a purpose and an index.

Stored sessions replay from their seed, so these may never change. A library's generator might,
and it would put mutable state into the world.
"""

from enum import IntEnum
from functools import lru_cache
from math import floor

_MASK = (1 << 64) - 1
_GOLDEN = 0x9E3779B97F4A7C15


class Purpose(IntEnum):
    GAP = 1
    LANE = 2
    WIND = 3
    CAMBER = 4
    CURVE = 5
    TRAFFIC = 6
    SCENERY = 7
    LEADER = 8


def _mix(x: int) -> int:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    x = (x + _GOLDEN) & _MASK
    x = ((x ^ (x >> 30)) * 0xBF58476D1CE4E5B9) & _MASK
    x = ((x ^ (x >> 27)) * 0x94D049BB133111EB) & _MASK
    return x ^ (x >> 31)


@lru_cache(maxsize=1024)
def uniform(seed: int, purpose: Purpose, index: int) -> float:
    """A number strictly between 0 and 1."""
    bits = _mix(_mix(_mix(seed) + purpose) + index * _GOLDEN)
    return ((bits >> 12) + 0.5) / (1 << 52)


def wander(seed: int, purpose: Purpose, position: float) -> float:
    """A smooth curve between -1 and 1, with an independent value at each whole position.

    It is a polynomial: `sin` differs between platforms in its last bit, and the car would too.
    """
    knot = floor(position)
    part = position - knot
    before, after = uniform(seed, purpose, knot), uniform(seed, purpose, knot + 1)
    return 2.0 * (before + (after - before) * part * part * (3.0 - 2.0 * part)) - 1.0
