"""Workers on a Dask cluster."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from sidestep.tables.errors import InputError, MissingPrerequisite, SidestepError

from . import Result

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Cluster:
    """Runs the tasks on the Dask cluster whose scheduler has this address."""

    address: str

    def __call__(
        self, task: Callable[[int], Result], destinations: Sequence[int]
    ) -> Iterator[Result]:
        with self._connect() as client:
            if not client.nthreads():
                log.warning(f"waiting for a worker to join {self.address}")
            try:
                futures = deque(client.map(task, destinations, pure=False))
                while futures:
                    yield futures.popleft().result()
            except SidestepError:
                raise
            except Exception as error:  # whatever a remote machine may raise
                raise SidestepError(
                    f"the cluster at {self.address} failed ({type(error).__name__}: {error}); "
                    "its scheduler and workers need this same version of Sidestep"
                ) from error

    def _connect(self) -> Any:
        try:
            distributed = import_module("distributed")
        except ImportError:
            raise MissingPrerequisite("--scheduler needs Dask: pip install distributed") from None
        try:
            distributed.comm.resolve_address(self.address)  # a Client would hang on a malformed one
            return distributed.Client(self.address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {self.address}: {error}") from None
