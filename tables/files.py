"""Reading files with plain errors, and writing them so that a failure loses nothing."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from .errors import InputError


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def write_files(contents: Iterable[tuple[Path, bytes]]) -> None:
    """Write every file beside its target, and replace the targets only when all are written."""
    staged: list[tuple[Path, Path]] = []
    path = Path()
    try:
        for path, data in contents:
            if path.exists() and not path.is_file():
                raise InputError(f"cannot write {path}: it is not a regular file")
            target = Path(os.path.realpath(path))
            draft = target.with_name(f".sidestep-{secrets.token_hex(8)}")
            with draft.open("xb") as file:
                staged.append((draft, target))
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
        for draft, path in staged:
            draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        for draft, _ in staged:
            draft.unlink(missing_ok=True)
