"""Fuzzes the readers and the plan file: anything but a result or an `InputError` is a fault.

Usage, after `pip install '.[fuzz]'`: python -m benchmarks.fuzz -max_total_time=600 -timeout=5
"""

from __future__ import annotations

import logging
import runpy
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["sidestep"]):
    from sidestep.tables.errors import InputError
    from sidestep.tables.readers.formats import parse_topology_file
    from sidestep.tables.storage.plan_file import decode_plan, encode_plan, looks_like_plan

_TESTS = Path(__file__).parent.parent / "tests/support"
_SUFFIXES = "", ".csv", ".gml", ".xml", ".json", ".dot", ".yaml", ".sndlib", ".intra"


def try_one(data: bytes) -> None:
    """The first byte chooses the extension, and whether weights are read."""
    choice, content = sum(data[:1]), data[1:]
    with suppress(InputError):
        if looks_like_plan(content):
            plan = decode_plan(content, "fuzz")
            assert decode_plan(encode_plan(plan), "fuzz") == plan
        else:
            path = Path(f"fuzz{_SUFFIXES[choice // 2 % len(_SUFFIXES)]}")
            parse_topology_file(path, content, "weight" if choice % 2 else None)


if __name__ == "__main__":
    logging.disable()
    seeds = [x.encode() for x in runpy.run_path(str(_TESTS / "samples.py"))["SAMPLES"].values()]
    seeds += (path.read_bytes() for path in _TESTS.glob("fixtures/plan-v2*.json"))
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds):
            Path(corpus, str(number)).write_bytes(b"\1" + seed)
        atheris.Setup([*sys.argv, corpus], try_one)
        atheris.Fuzz()
