"""What every forked command starts with. Loading this anew would take most of the tests' time."""

import multiprocessing
import os
import sys

import sidestep.mininet_topos.experiments.results.plots  # noqa: F401
from sidestep.cli.main import main
from sidestep.tables.planner import warm_up

warm_up()


def run_command(arguments, folder, environment, priority, outputs):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    os.setpriority(os.PRIO_PROCESS, 0, priority)
    for descriptor, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY), descriptor)
    multiprocessing.set_start_method("fork", force=True)
    sys.argv[1:] = arguments
    main()
