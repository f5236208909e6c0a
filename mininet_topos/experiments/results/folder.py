"""A folder of results. It is whole after every trial, so an interruption loses only the last."""

from __future__ import annotations

import json
import os
import platform
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timezone
from importlib.metadata import version
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from sidestep.tables.errors import InputError
from sidestep.tables.files import read_bytes, write_files
from sidestep.tables.limits import PLAN_MIB
from sidestep.tables.storage.spreadsheet import csv_text

ResultRow = dict[str, Any]
SUMMARY = "run.json"


def unused_folder(stem: str) -> Path:
    """Return the first of STEM, STEM-2, STEM-3 and so on that does not exist."""
    return Path(next(name for name in _names(stem) if not os.path.lexists(name)))


def latest_folder(stem: str) -> Path:
    """Return the folder that `unused_folder` gave last, or else the first that it would give."""
    return Path([stem, *takewhile(os.path.lexists, _names(stem))][-1])


def _names(stem: str) -> Iterator[str]:
    return (stem if number == 1 else f"{stem}-{number}" for number in count(1))


def require_unused(folder: Path, or_else: str = "") -> None:
    """Refuse a folder that holds an earlier run. `or_else` ends the message."""
    if os.path.lexists(folder / SUMMARY):
        raise InputError(
            f"{folder} already holds the results of a run; name another folder{or_else}"
        )


class ResultFolder:
    """Writes a run's tables as CSV files, and all of them with its settings as run.json.

    With no folder, it only keeps the tables in memory.
    """

    def __init__(
        self, folder: Path | None, settings: Mapping[str, object], resume: bool = False
    ) -> None:
        if folder and not resume:
            require_unused(folder)
        self.folder = folder
        self.versions = {name: version(name) for name in ("sidestep", "networkx", "topohub")}
        self.versions |= {"python": platform.python_version(), "system": platform.platform()}
        self.head: ResultRow = {
            "complete": False,
            "started": datetime.now(timezone.utc).isoformat(timespec="seconds"),
            "versions": self.versions,
            "cores": os.cpu_count(),
            "settings": settings,
        }
        self.tables: dict[str, list[ResultRow]] = {}
        if folder and os.path.lexists(folder / SUMMARY):
            self._resume(folder, json.loads(json.dumps(settings)))
        self.add({})

    def _resume(self, folder: Path, settings: ResultRow) -> None:
        """Read the rows of an interrupted run, which must have had the same settings."""
        try:
            earlier = json.loads(read_bytes(folder / SUMMARY, lambda _: PLAN_MIB))
            changed = [
                key for key, value in earlier["settings"].items() if settings.get(key) != value
            ]
            self.head |= {
                "started": earlier["started"],
                "resumed": [*earlier.get("resumed", ()), self.head["started"]],
            }
            self.versions |= earlier["versions"] | self.versions
            lists = ((key, x) for key, x in earlier.items() if key not in self.head)
            self.tables = {key: list(map(dict, rows)) for key, rows in lists}
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise InputError(f"cannot resume: {folder / SUMMARY} is damaged") from None
        if changed:
            raise InputError(
                f"cannot resume the run in {folder}: it had another "
                f"{', '.join(changed)[:200]}; give the same arguments, or name another folder"
            )

    def add(
        self, tables: Mapping[str, Sequence[ResultRow]], files: Iterable[tuple[str, bytes]] = ()
    ) -> None:
        """Append rows to the named tables, write these other files, and write run.json anew."""
        grown = [name for name, records in tables.items() if records]
        for name in grown:
            self.tables.setdefault(name, []).extend(tables[name])
        if self.folder is None:
            return
        contents = [*files, *((f"{name}.csv", csv_bytes(self.tables[name])) for name in grown)]
        summary = json.dumps(self.head | self.tables, indent=1, ensure_ascii=False)
        contents.append((SUMMARY, summary.encode(errors="backslashreplace") + b"\n"))
        for folder in sorted({(self.folder / name).parent for name, _ in contents}):
            _make_folder(folder)
        write_files((self.folder / name, data) for name, data in contents)
        for name, _ in contents:
            _give_to_user(self.folder / name)

    def finish(self) -> None:
        """Mark the run as complete."""
        self.head["complete"] = True
        self.add({})


def csv_bytes(records: Sequence[ResultRow]) -> bytes:
    """Return rows as a CSV file, with a header."""
    titles = list(records[-1])  # the rows of an older release may lack some
    rows = (
        [str(x).lower() if isinstance(x, bool) else x for x in map(each.get, titles)]
        for each in records
    )
    return csv_text(titles, rows).encode()


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        try:
            folder.mkdir()
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
        _give_to_user(folder)


def _give_to_user(path: Path) -> None:
    """Make the user who ran sudo the owner, so that they can move and delete their results."""
    user, group = os.environ.get("SUDO_UID", ""), os.environ.get("SUDO_GID", "")
    if user.isdecimal() and group.isdecimal() and os.geteuid() == 0:
        with suppress(OSError):  # some file systems have no owners
            os.chown(path, int(user), int(group), follow_symlinks=False)
