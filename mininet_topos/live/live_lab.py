"""One lab of the live page, seen from outside. The page calls it a side."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from operator import methodcaller
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any

from sidestep.mininet_topos.remote.remote_session import RemoteSession
from sidestep.mininet_topos.session.settings import RecoveryMethod
from sidestep.tables.errors import SidestepError

from .desired_state import DesiredState
from .stream_monitor import BIN_SECONDS, Bin
from .worker import LabWorker

_HISTORY_SECONDS, _FRAME_SECONDS = 32, 0.03


class LiveLab:
    """Passes requests to a `LabWorker`, and keeps its latest frame. No method waits for the lab."""

    def __init__(
        self,
        method: RecoveryMethod,
        desired: DesiredState,
        datapath: str,
        on_end: Callable[[LiveLab, str], None],
    ) -> None:
        self.method, self._on_end = method.name, on_end
        self.planning: str | None = None  # the method that is to come
        self._frame: dict[str, Any] | None = None
        self._bins: deque[Bin] = deque(maxlen=round(_HISTORY_SECONDS / BIN_SECONDS))
        self._requests: SimpleQueue[Callable[[LabWorker], object]] = SimpleQueue()
        self._awaited_groups: deque[Future[Any]] = deque()
        make_worker = partial(LabWorker, method.name, desired)
        self.session = RemoteSession(method.plan, method.setup, datapath, make_worker)
        Thread(target=self._run, daemon=True).start()

    @property
    def is_ready(self) -> bool:
        """Whether the lab is up, and has the latest method installed."""
        return self._frame is not None and self._frame["method"] == self.method

    @property
    def path(self) -> list[int]:
        """The arcs that its packets take now."""
        return list(self._frame["path"]) if self._frame else []

    def change_to(self, desired: DesiredState) -> None:
        self._requests.put(methodcaller("change_to", desired))

    def install(self, method: RecoveryMethod) -> None:
        self.method = method.name
        self._requests.put(methodcaller("install", method))

    def groups_of(self, switch: int) -> Future[Any]:
        """Ask a switch for its groups. The answers come in the order of the questions."""
        answer: Future[Any] = Future()
        self._awaited_groups.append(answer)
        self._requests.put(methodcaller("ask_for_groups", switch))
        return answer

    def view(self, since: float) -> dict[str, Any]:
        """Return the JSON of this side of the page, with the chart's bins since that time."""
        waiting = None
        if self.planning:
            waiting = f"Planning {self.planning}"
        elif not self.is_ready:
            waiting = "Installing the rules" if self._frame else "Starting"
        return {
            "method": self.planning or self.method,
            "waiting": waiting,
            "frame": self._frame,
            "bins": [each for each in self._bins.copy() if each.at > since],
        }

    def _run(self) -> None:
        """Pass each request on as it comes, and fetch a frame after each or after a pause."""
        reason = "the lab has stopped"
        try:
            while True:
                frame, bins, answers = self.session.call(LabWorker.poll)
                self._bins += bins
                self._frame = frame
                for groups in answers:
                    awaited = self._awaited_groups.popleft()
                    if awaited.set_running_or_notify_cancel():
                        awaited.set_result(groups)
                with suppress(Empty):
                    self.session.call(self._requests.get(timeout=_FRAME_SECONDS))
        except SidestepError as error:
            reason = str(error)
        finally:
            self._on_end(self, reason)
