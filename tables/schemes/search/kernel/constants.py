"""The units and sentinel values of the compiled search."""

from typing import cast

import numpy as np

WORD = 64  # failure sets in one integer
HOP = 1024  # the length of an average link
MAX_FAILURES = 62  # far beyond what an exhaustive search can reach
NONE = -1  # no such state, alternative, chain, detour or counterexample
NO_GOAL = -1  # in place of a number of failures; 0 would still ask that the packet arrives
UNKNOWN, DOWN, UP = 0, 1, 2  # what the exhaustive check has assumed of a link

# These are NumPy values, since Numba compiles a function again for each plain constant argument.
Flag = np.bool_
YES, NO = np.True_, np.False_
INFINITE = cast(int, np.int64(1 << 60))  # a distance, a patience or a count with no bound
