"""Lists and loads the networks that the topohub package ships."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import topohub


def topohub_keys() -> list[str]:
    """Return every key, such as `sndlib/germany50`."""
    root = Path(topohub.__file__).with_name("data")
    return sorted(
        path.relative_to(root).with_suffix("").as_posix() for path in root.rglob("*.json")
    )


def topohub_document(key: str) -> Any:
    """Return a network as node-link JSON, or None if there is no such key."""
    try:
        return topohub.get(key) if re.fullmatch(r"[\w-]+(/[\w-]+)+", key, re.ASCII) else None
    except KeyError:
        return None
