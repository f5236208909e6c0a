"""The program, given PLAN HOST PORT MODE, that the lab starts as its controller."""

from __future__ import annotations

import logging
import sys
from pathlib import Path

from sidestep.tables.errors import SidestepError
from sidestep.tables.storage.plan_file import load_plan

if __name__ == "__main__":
    logging.basicConfig(format="%(message)s")
    plan_path, host, port, mode = sys.argv[1:]
    try:
        from .config import Config
        from .launcher import serve  # fails if the runtime is missing
        from .startup import Addresses

        config = Config(
            plan_path,
            static=mode != "replan",
            reactive=mode == "reactive",
            probe_rate=0,  # the lab sends its own
            is_alone=True,
        )
        addresses = Addresses(manager="off", ovsdb="off")  # the lab has set its bridges up itself
        serve(config, load_plan(Path(plan_path)), f"{host}:{port}", addresses)
    except SidestepError as error:
        sys.exit(str(error))
