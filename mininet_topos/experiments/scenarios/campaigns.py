"""Campaigns: a trial for each of many sets of failures."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from random import Random
from typing import Any

from sidestep.mininet_topos.session.state import State
from sidestep.mininet_topos.traffic.flows import TrafficFlow
from sidestep.tables.analysis.failures import worst_cases
from sidestep.tables.errors import InputError
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.workers import Workers

from .trials import Trial

EVERY_LINK, EVERY_SWITCH, EVERY_GROUP, WORST = "every-link", "every-switch", "every-group", "worst"
SELF_CONTAINED = EVERY_LINK, EVERY_SWITCH, EVERY_GROUP, WORST  # the kinds that take no values
RANDOM, GROUPS, GIVEN = "random", "groups", "given"
MAX_SETS = 100_000


@dataclass(frozen=True)
class Campaign:
    """A way to choose many sets of failures, such as every link in turn, or at random."""

    kind: str
    sets: int = 10  # of a random campaign, or the worst ones
    failures: int = 0  # the links drawn for each set
    fixed: Sequence[int] = ()  # links that are in every drawn set
    groups: Mapping[str, Sequence[int]] = field(default_factory=dict)
    silent: bool = False
    switches: Sequence[int] = ()  # they fail along with every drawn set

    def trials(
        self, plan: Plan, flows: Sequence[TrafficFlow], rng: Random, workers: Workers
    ) -> Iterator[Trial]:
        """Yield a trial for each set. The workers search for the worst cases."""
        network = plan.network
        if self.kind == EVERY_SWITCH:
            for switch in range(len(network.switches)):
                state = State(switches=frozenset({switch}))
                yield Trial.of_failure(network, self.kind, state, flows)
            return
        labels = iter(network.groups if self.kind == EVERY_GROUP else self.groups)
        for links in self._link_sets(plan, rng, workers):
            state = State(switches=frozenset(self.switches)).with_failed(links, self.silent)
            trial = Trial.of_failure(network, self.kind, state, flows)
            yield replace(trial, label=next(labels, ""), named=self.fixed)

    def _link_sets(self, plan: Plan, rng: Random, workers: Workers) -> Iterable[Iterable[int]]:
        links = range(len(plan.network.links))
        if self.kind == EVERY_LINK:
            return ([link] for link in links)
        if self.kind == EVERY_GROUP:
            return plan.network.groups.values()
        if self.kind == GROUPS:
            return self.groups.values()
        if self.kind == WORST:
            return worst_cases(plan, self.sets, workers)
        others = [link for link in links if link not in self.fixed]
        return ([*self.fixed, *rng.sample(others, self.failures)] for _ in range(self.sets))


def campaigns_of(
    network: Network, values: Mapping[str, Any], links: Sequence[int], switches: Sequence[int]
) -> list[Campaign]:
    """Return the campaigns that the options' values name.

    A last one has these links and switches, and the random links, if there are any or no others.
    """
    drawn, silent = values["random_cuts"], values["silent"]
    chosen = [Campaign(kind, silent=silent) for kind in values["campaign"]]
    if drawn > (left := len(network.links) - len(links)):
        raise InputError(f"--random-cuts is {drawn}, but only {left} links can be drawn")
    if links or switches or drawn or not chosen:
        last = Campaign(RANDOM if drawn else GIVEN, sets=values["rounds"], failures=drawn)
        chosen.append(replace(last, fixed=links, silent=silent, switches=switches))
    return chosen
