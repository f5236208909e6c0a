"""Installs the scheme of docs/how-to/write-a-scheme.md as a package of its own would."""

import os
import re

from command import CHECKOUT

GUIDE = (CHECKOUT / "docs/how-to/write-a-scheme.md").read_text("utf-8")


def install(folder):
    """Return the environment in which it is found, beside two schemes that fail."""
    (source,) = re.findall(r"```python\n(# nearest\.py\n.*?)```", GUIDE, re.S)
    (entry,) = re.findall(r'entry-points\."sidestep\.schemes"\]\n(.*)', GUIDE)
    (folder / "nearest.py").write_text(source + "\ndef faulty(*_):\n    return 1 / 0\n")
    (metadata := folder / "nearest-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: nearest\nVersion: 1.0\n")
    entries = entry.replace('"', ""), "faulty = nearest:faulty", "absent = nowhere:scheme"
    (metadata / "entry_points.txt").write_text("\n".join(["[sidestep.schemes]", *entries]))
    return {**os.environ, "PYTHONPATH": str(folder)}
