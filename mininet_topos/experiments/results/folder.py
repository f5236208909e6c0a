"""A folder of results. It is whole after every trial, so an interruption loses only the last."""

from __future__ import annotations

import json
import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timezone
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

from sidestep.tables.errors import InputError
from sidestep.tables.files import write_files
from sidestep.tables.storage.spreadsheet import csv_text

Record = dict[str, Any]
SUMMARY = "run.json"


def unused_folder(stem: str) -> Path:
    names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    return Path(next(name for name in names if not os.path.lexists(name)))


def require_unused(folder: Path) -> None:
    if os.path.lexists(folder / SUMMARY):
        raise InputError(f"{folder} already holds the results of a run; name another folder")


class ResultFolder:
    def __init__(self, folder: Path, settings: Mapping[str, object]) -> None:
        require_unused(folder)
        self.folder = folder
        self.versions = {name: version(name) for name in ("sidestep", "networkx", "topohub")}
        self.versions |= {"python": platform.python_version(), "system": platform.platform()}
        self.head: Record = {
            "complete": False,
            "started": datetime.now(timezone.utc).isoformat(timespec="seconds"),
            "versions": self.versions,
            "cores": os.cpu_count(),
            "settings": settings,
        }
        self._tables: dict[str, list[Record]] = {}
        self.add({})

    def add(
        self, tables: Mapping[str, Sequence[Record]], files: Iterable[tuple[str, bytes]] = ()
    ) -> None:
        """Each table is a CSV file and a list in run.json. Rows that it has already stay."""
        contents = list(files)
        for name, records in tables.items():
            if records:
                self._tables.setdefault(name, []).extend(records)
                contents.append((f"{name}.csv", csv_bytes(self._tables[name])))
        summary = json.dumps(self.head | self._tables, indent=1, ensure_ascii=False)
        contents.append((SUMMARY, summary.encode(errors="backslashreplace") + b"\n"))
        for folder in sorted({(self.folder / name).parent for name, _ in contents}):
            _make_folder(folder)
        write_files((self.folder / name, data) for name, data in contents)
        for name, _ in contents:
            _give_to_user(self.folder / name)

    def finish(self) -> None:
        self.head["complete"] = True
        self.add({})


def csv_bytes(records: Sequence[Record]) -> bytes:
    rows = (
        [str(x).lower() if isinstance(x, bool) else x for x in each.values()] for each in records
    )
    return csv_text(list(records[0]), rows).encode()


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        try:
            folder.mkdir()
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
        _give_to_user(folder)


def _give_to_user(path: Path) -> None:
    """The lab runs under sudo, and its user should be able to move and delete what it wrote."""
    user, group = os.environ.get("SUDO_UID", ""), os.environ.get("SUDO_GID", "")
    if user.isdecimal() and group.isdecimal() and os.geteuid() == 0:
        try:
            os.chown(path, int(user), int(group), follow_symlinks=False)
        except OSError:
            return  # some file systems have no owners
