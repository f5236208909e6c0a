"""The dependency graph of backup paths: a link depends on each link of its backup path.

Failures trap a packet exactly if they hold a chain of dependencies that runs into a cycle (Parham
et al., "Maximally Resilient Replacement Paths for a Family of Product Graphs", Section 2).
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, reduce
from operator import or_

NEVER = 1 << 30


class Dependencies:
    """The dependency graph of a set of backup paths, each given as its links."""

    def __init__(self, paths: Sequence[Sequence[int]]) -> None:
        self.paths = paths
        # `_reach[n]` is the answer of `within(n + 1)`.
        self._reach = [[sum(1 << each for each in path) for path in paths]]

    def within(self, steps: int) -> list[int]:
        """Return, for each link, the bit mask of the links that it reaches in at most `steps`."""
        while len(self._reach) < steps:
            last = self._reach[-1]
            further = (reduce(or_, map(last.__getitem__, path), 0) for path in self.paths)
            self._reach.append(list(map(or_, last, further)))
        return self._reach[steps - 1]

    @cached_property
    def shortest_cycle(self) -> list[int]:
        """The links of a shortest cycle, or none if no link has a backup path.

        Each link is on the backup path of the one before it.
        """
        steps = 1
        while any(self.paths):
            steps += 1
            closing = (link for link, mask in enumerate(self.within(steps)) if mask >> link & 1)
            if (first := next(closing, None)) is not None:
                cycle = [first]
                for left in range(steps - 1, 0, -1):
                    reach = self.within(left)
                    cycle.append(next(x for x in self.paths[cycle[-1]] if reach[x] >> first & 1))
                return cycle
        return []

    def trap_sizes(self, most: int) -> list[int]:
        """Return, by link, the fewest failures that trap its packets, or NEVER if over `most`."""
        sizes = [NEVER] * len(self.paths)
        for size in range(2, most + 1):
            reach = self.within(size)
            for link, path in enumerate(self.paths):
                if sizes[link] == NEVER and (
                    reach[link] >> link & 1 or any(sizes[each] < size for each in path)
                ):
                    sizes[link] = size
        return sizes
