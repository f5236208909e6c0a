"""Reading files with plain errors, and writing them so that a failure loses nothing."""

from __future__ import annotations

import codecs
import os
import secrets
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from .errors import InputError, blaming
from .limits import FILE_MIB, Limit

_MIB = 1 << 20
_PART = 8 * _MIB


def read_bytes(path: Path, limit_for: Callable[[bytes], Limit] = lambda _: FILE_MIB) -> bytes:
    """`limit_for` gets the start of the file, and says how many MiB one of its kind may have."""
    try:
        with path.open("rb") as file, blaming(str(path)):
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            part = size if 0 < size < _PART else _PART
            parts = [file.read(part)]
            limit = limit_for(parts[0])
            limit.check(size / _MIB)
            while parts[-1]:
                limit.check(sum(map(len, parts)) / _MIB)
                parts.append(file.read(part))
            return b"".join(parts)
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


_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def marked_encoding(data: bytes) -> str | None:
    """Go by the byte-order mark, or by the zero bytes that UTF-16 has in plain letters."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
