"""Turns a file's bytes into text."""

from __future__ import annotations

import logging
import re
from contextlib import suppress

from sidestep.tables.errors import InputError
from sidestep.tables.files import marked_encoding

log = logging.getLogger(__name__)

_CONTAINERS = {
    b"PK\3\4": "a zip archive, or a workbook that is no .xlsx; save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it",
}
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,99}encoding=["']([\w.-]{1,40})""")
_LATIN_PAGES = "cp1252", "cp1250"
_OTHER_PAGES = "cp1251", "cp1253", "cp850", "cp932", "gbk", "cp949"
# What a wrong Latin page makes of text: runs of accents, symbols in words, or capitals inside them.
_SYMBOL = (
    "[\xa1-\xac\xae\xaf\xb1-\xb3\xb5\xb6\xb8\xb9\xbb-\xbf\xf7"
    "\u0192\u02c6-\u02dd\u201a\u201e\u2020\u2021\u2030\u2039\u203a]"
)
_GARBLED = re.compile(
    rf"[^\0-\x7f]{{4}}|\w{_SYMBOL}\w|{_SYMBOL}[^\0-\x7f]|[^\0-\x7f]{_SYMBOL}|[a-z][\xb3\xb9]"
    r"|[a-z][\xc0-\xd6\xd8-\xde\u0152\u0160\u0178\u017d]|\w[\u201d\u2122]\w"
)


def decode(data: bytes, origin: str, encoding: str | None = None) -> str:
    """Return a file's text, with plain line ends.

    An encoding that the bytes themselves show wins over `encoding`, and that over a declaration in
    XML.
    """
    for start, what in _CONTAINERS.items():
        if data.startswith(start):
            raise InputError(f"this is {what}")
    text = _text_of(data, origin, encoding).lstrip("\ufeff").removesuffix("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {line} has a zero byte, so this is not text")
    return text


def _text_of(data: bytes, origin: str, asked: str | None) -> str:
    if encoding := marked_encoding(data) or asked:
        return _strictly(data, encoding)
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        declared = _DECLARATION.match(data)
        if declared and not declared[1].lower().startswith(b"utf"):
            return _strictly(data, declared[1].decode())
        return _in_a_code_page(data, origin, error.start)


def _strictly(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"line {line} is not {encoding.removesuffix('-sig')} text") from None
    except (LookupError, ValueError):
        raise InputError(f"there is no text encoding {encoding!r}") from None


def _in_a_code_page(data: bytes, origin: str, first: int) -> str:
    """Guess the code page of text that is not UTF-8, with a warning, or refuse if unsure."""
    start = max(data.rfind(b"\n", 0, first), data.rfind(b"\r", 0, first)) + 1
    line = len(data[:start].splitlines()) + 1
    sample = data[max(start, first - 30) : first + 30].splitlines()[0]
    for page in _LATIN_PAGES:
        with suppress(UnicodeDecodeError):
            if not _GARBLED.search(text := data.decode(page)):
                log.warning(
                    f"{origin}: not UTF-8, so read as {page}, where line {line} has "
                    f"{sample.decode(page).strip()!r}; --encoding names another code page"
                )
                return text
    readings = "".join(
        f"\n  --encoding {page:6}  {sample.decode(page, 'replace').strip()!r}"
        for page in _LATIN_PAGES + _OTHER_PAGES
    )
    raise InputError(
        f"line {line} is not UTF-8, and its code page is unclear; save it as UTF-8, or name the "
        f"page that reads right:{readings}"
    )
