"""Runs one function over many sessions: in this process, in several, or on a Dask cluster."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from acquisition.errors import BenchError, InputError

_CONNECT_S = 10


class Workers:
    def __init__(
        self,
        jobs: int = 1,
        scheduler: str | None = None,
        say: Callable[[str], None] | None = None,
        warn: Callable[[str], None] | None = None,
    ) -> None:
        if jobs < 1 and jobs != -1:
            raise InputError(f"--jobs cannot be {jobs}. Give 1 or more, or -1 for every core.")
        if scheduler is not None and not _is_address(scheduler):
            raise InputError(
                f"--scheduler {scheduler!r} is no address. Write it like tcp://host:8786."
            )
        self.jobs, self.scheduler = jobs, scheduler
        self.say, self.warn = say or _quiet, warn or _quiet

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """The results, in the order of the items."""
        if self.scheduler:
            return _on_cluster(self.scheduler, function, items)
        if self.jobs == 1 or len(items) == 1:
            return map(function, items)

        from joblib import Parallel, delayed, effective_n_jobs

        count = min(effective_n_jobs(self.jobs), len(items))
        return Parallel(count, return_as="generator")(delayed(function)(item) for item in items)


def _is_address(text: str) -> bool:
    """Checked here, because a Dask client that is given a bad one hangs on its way out."""
    match = re.fullmatch(r"((tcp|tls|ucx|wss?)://)?([\w.-]+|\[[\w:.%]+\]):(?P<port>\d{1,5})", text)
    return 0 < int(match["port"]) < 1 << 16 if match else text.startswith("inproc://")


def _quiet(text: str) -> None:
    pass


def _on_cluster(
    address: str, function: Callable[[Any], Any], items: Sequence[Any]
) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask. Install vigilbench with its extra: vigilbench[cluster]."
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except OSError as error:
        raise BenchError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or check "
            "the address."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_S)
        except TimeoutError as error:
            raise BenchError(
                f"The scheduler at {address} has no worker. Start one with `dask worker {address}`."
            ) from error
        # Not pure: the files behind the same arguments may have changed since the last call.
        for future in client.map(function, list(items), pure=False):
            yield future.result()
