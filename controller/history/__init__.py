"""What has happened to the network: failures, returns, and what was done about them."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .events import Event, RecentEvents, duration_text, one_line
from .file import HistoryFile

_BEGINNINGS = "link_down", "switch_down", "problem_began"
_ENDS = "link_up", "switch_up", "switch_forgotten", "problem_ended"
_MAX_SUBJECTS = 20_000
_STALL_SECONDS = 2
_CATCH_UP_SECONDS = 1  # after a stall, for the messages that have waited


class Moment(NamedTuple):
    """When the controller noticed something, by a clock that nobody sets."""

    at: float
    is_exact: bool  # if not, it may have happened long before


@dataclass
class _Subject:
    """What this run knows of one link, switch or problem."""

    has_failed: bool = False
    changed: Moment | None = None  # None if that was before a restart
    failures: int = 0


class History:
    """Keeps the last events, and says in each that ends a failure how long that lasted."""

    def __init__(self, path: Path | None = None) -> None:
        """Take up the events in this file, if one is given, and add all new ones to it."""
        self._file = HistoryFile(path) if path else None
        self.events = self._file.earlier if self._file else RecentEvents()
        self.is_watching = False  # until then, links and problems are found as they already were
        self._subjects: dict[str, _Subject] = {}  # the one that changed last is the last
        self._ran_at: float | None = None
        self._behind_until = 0.0
        for event in self.events:
            if event.kind in (*_BEGINNINGS, *_ENDS):
                self._subjects[event.subject] = _Subject(event.kind in _BEGINNINGS)

    @property
    def problem(self) -> str | None:
        """Why the file cannot be written at the moment."""
        return self._file.problem if self._file else None

    def record(self, kind: str, text: str, subject: str = "") -> None:
        """Add an event. One that ends a failure gets the time since the subject failed."""
        now = self.now(needs_watching=not kind.startswith("switch_"))
        since = self.changed_at(subject) if kind in _ENDS and self.has_failed(subject) else None
        self.record_after(since if now.is_exact else None, kind, text, subject)
        if kind in (*_BEGINNINGS, *_ENDS):
            known = self._subjects[subject] = self._subjects.pop(subject, _Subject())
            known.has_failed, known.changed = kind in _BEGINNINGS, now
            if known.has_failed:
                known.failures += 1
            if len(self._subjects) > _MAX_SUBJECTS:
                del self._subjects[next(iter(self._subjects))]

    def record_after(
        self, since: Moment | None, kind: str, text: str, subject: str, wording: str = "after {}"
    ) -> None:
        """Add an event, with the time since an earlier moment as far as that was observed."""
        now, duration = self.now(), None
        if since and now.is_exact:
            seconds = round(now.at - since.at, 3)
            length = duration_text(seconds)
            text += f" ({wording.format(length if since.is_exact else f'at least {length}')})"
            duration = seconds if since.is_exact else None
        self._add(kind, text, subject, duration)

    def record_unseen_end(self, kind: str, text: str, subject: str) -> None:
        """Add the end of a failure that is found to be over, with no duration."""
        self._subjects[subject].changed = None
        self.record(kind, text, subject)
        self._subjects[subject].changed = None

    def has_failed(self, subject: str) -> bool:
        """Say whether a subject's last failure has no end yet, in this run or an earlier one."""
        return subject in self._subjects and self._subjects[subject].has_failed

    def changed_at(self, subject: str) -> Moment | None:
        """Return when a subject last failed or returned, if that was in this run."""
        return self._subjects.get(subject, _Subject()).changed

    def failures(self) -> dict[str, int]:
        """Count each subject's failures since the controller started."""
        return {subject: each.failures for subject, each in self._subjects.items()}

    def note_running(self) -> None:
        """Note that the controller runs. A long pause between two such calls is a stall."""
        self._ran_at = self.now().at

    def now(self, needs_watching: bool = False) -> Moment:
        """Return this moment. It is not exact for what the controller may have missed."""
        at = time.monotonic()
        if self._ran_at is not None and at > self._ran_at + _STALL_SECONDS:
            seconds, self._ran_at = round(at - self._ran_at, 3), at
            self._behind_until = at + _CATCH_UP_SECONDS
            text = f"the controller was stalled for {duration_text(seconds)}"
            self._add("controller_stalled", text, "", seconds)
        return Moment(at, at >= self._behind_until and (self.is_watching or not needs_watching))

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _add(self, kind: str, text: str, subject: str, duration: float | None) -> None:
        event = Event(round(time.time(), 3), kind, one_line(text), one_line(subject), duration)
        self.events.add(event)
        if self._file:
            self._file.append(event)


def link_subject(ends: Iterable[tuple[int, int]]) -> str:
    """Return the subject of a link's events, given the dpid and the port of each end."""
    return " ".join(f"{dpid:016x}:{port}" for dpid, port in sorted(ends))
