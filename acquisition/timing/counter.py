"""Turns a device's sample counter into steps between samples."""

from typing import Generic, TypeVar

Row = TypeVar("Row")


class Counter(Generic[Row]):
    """Follows a counter that wraps at `wrap`, or at a value that is found by watching it.

    A count that does not follow the one before is believed only once the next count bears it
    out, so that one corrupt number costs one sample.
    """

    def __init__(self, wrap: int | None = None) -> None:
        self.wrap = wrap
        self._fixed = wrap is not None
        self._last: int | None = None
        self._doubted: tuple[int, Row] | None = None
        self._lowest = self._highest = 0

    def push(self, count: int, row: Row) -> list[tuple[int, Row]]:
        """The rows now believed, each with its step: 1 plus the samples lost before it."""
        believed = []
        if self._doubted and self._borne_out(self._doubted[0], count):
            believed.append(self._believe(*self._doubted))
        self._doubted = None
        if self._last is not None and self._step(self._last, count) == 1:
            believed.append(self._believe(count, row))
        elif self.wrap or count != self._last:
            self._doubted = (count, row)
        return believed

    def _borne_out(self, doubted: int, count: int) -> bool:
        if self._last is None:
            return count > doubted or self._step(doubted, count) == 1
        return self._step(doubted, count) <= self._step(self._last, count)

    def _believe(self, count: int, row: Row) -> tuple[int, Row]:
        step = 1 if self._last is None else self._step(self._last, count)
        if self._last is not None and count < self._last:
            self.wrap = self._modulus(self._last, count)
        self._last = count
        self._lowest, self._highest = min(self._lowest, count), max(self._highest, count)
        if not self._fixed and self.wrap and self._highest - self._lowest > self.wrap:
            self.wrap = None  # what looked like a wrap was a restart
        return step, row

    def _step(self, before: int, after: int) -> int:
        if after > before:
            return after - before
        modulus = self._modulus(before, after)
        return (after - before) % modulus or modulus

    def _modulus(self, before: int, after: int) -> int:
        """A guess. If the device has restarted instead, the arrival times will refute it."""
        if self.wrap and (self._fixed or before - after < self.wrap):
            return self.wrap
        highest = max(self._highest, before)
        if before == highest and after in (0, 1) and (before + 1 - after) % 10 == 0:
            return before + 1 - after
        span = highest - min(self._lowest, after)
        return min(1 << span.bit_length(), 10 ** len(str(span)))
