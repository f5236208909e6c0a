"""Reads files with plain error messages, and writes them so that a failure loses nothing."""

from __future__ import annotations

import codecs
import os
import secrets
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from .errors import InputError, error_prefix
from .limits import FILE_MIB, Limit

_MIB = 1 << 20
_CHUNK = 8 * _MIB


def read_bytes(path: Path, limit_for: Callable[[bytes], Limit] = lambda _: FILE_MIB) -> bytes:
    """Return a file's content, or refuse one that is too large.

    `limit_for` gets the start of the file, and says how many MiB a file of its kind may have.
    """
    try:
        with path.open("rb") as file, error_prefix(str(path)):
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            chunk = size if 0 < size < _CHUNK else _CHUNK
            chunks = [file.read(chunk)]
            limit = limit_for(chunks[0])
            limit.check(size / _MIB)
            while chunks[-1]:
                limit.check(sum(map(len, chunks)) / _MIB)
                chunks.append(file.read(chunk))
            return b"".join(chunks)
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
            temporary = target.with_name(f".sidestep-{secrets.token_hex(8)}")
            with temporary.open("xb") as file:
                staged.append((temporary, target))
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
        for temporary, path in staged:
            temporary.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        for temporary, _ in staged:
            temporary.unlink(missing_ok=True)


_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark or UTF-16's zero bytes show, if any."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
