"""Selects the plan for the network as it is now."""

from __future__ import annotations

import logging
from dataclasses import replace

from sidestep.controller.observe.links.states import LinkMonitor
from sidestep.controller.planning.compiled import CompiledPlan
from sidestep.controller.planning.plan_source import PlanError, PlanRequest, PlanSource
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings

log = logging.getLogger(__name__)


class PlanSelector:
    """Keeps `plan`: the base plan, re-protected for the failed links, less the excluded ones.

    While a better plan is being made, or if none can be, the last one stays.
    """

    def __init__(
        self, source: PlanSource, links: LinkMonitor, settings: Settings, is_static: bool
    ) -> None:
        self._source, self._links = source, links
        self._settings, self._is_static = settings, is_static
        self.plan: CompiledPlan | None = None
        self.is_planning = True
        self.error: str | None = None  # why `plan` is not the one for the network as it is
        self._destinations: frozenset[int] | None = None  # dpids; None for all
        self._request: tuple[Network, PlanRequest] | None = None  # the last, and its network
        self._selected: CompiledPlan | None = None  # before any link is excluded
        self._excluded_from: CompiledPlan | None = None  # the one that `plan` was made of
        self._needs_interim_plan = False

    @property
    def is_static(self) -> bool:
        """Whether failures leave the tables as they are. An update could not keep waypoints."""
        return self._is_static or bool(self._settings.via)

    def use_settings(self, settings: Settings, destinations: frozenset[int] | None) -> None:
        """Have the base plan made with these settings from now on."""
        self._settings, self._destinations, self._request = settings, destinations, None
        self.is_planning = True

    def use_base_plan(self, base: CompiledPlan) -> None:
        """Take a finished plan as the base plan."""
        self.use_settings(base.plan.settings, PlanRequest.of(base.plan).destinations)
        self._source.provide(base)
        if not self._selected:
            self.plan = self._selected = self._excluded_from = base

    def discard_if_network_is_gone(self) -> None:
        """Discard a plan of which no link is left. It would misroute on the next network."""
        if self._selected and self._selected.plan.network.links and not self._links_left():
            self.plan = self._selected = None
            self.is_planning = self._needs_interim_plan = True

    def select(self, network: Network, switches_are_empty: bool, is_discovered: bool) -> bool:
        """Take the best plan that is ready, and say whether no better one is being made."""
        request = self._request_for(network)
        found = self._source.base_plan(request)
        if isinstance(found, CompiledPlan):
            found = self._for_failed_links(found)
        elif found is None and is_discovered:
            self._use_interim_plan(request, switches_are_empty)
        self.is_planning = found is None
        if isinstance(found, PlanError):
            self._note(found)
        elif found:
            self._selected, self._needs_interim_plan = found, False
        return found is not None and self._selected is not None

    def exclude_links(self) -> None:
        """Remove the buckets of silent, miscabled or removed links from the selected plan.

        Their ports may still be up, so the switches would keep using them. This edits the compiled
        groups, and waits for no planning.
        """
        if not (selected := self._selected):
            return
        network, links = selected.plan.network, frozenset[int]()
        if not self.is_static:
            links = self._links.matching(network, lambda link: link.is_excluded)
            links |= self._links.removed_from(network)
        if not self.plan or self._excluded_from is not selected or self.plan.excluded != links:
            self.plan = selected.excluding(links) if links else selected
            self._excluded_from = selected

    def _for_failed_links(self, base: CompiledPlan) -> CompiledPlan | None:
        """Return the plan for the failed links, or the base plan if there can be none."""
        if self.is_static:
            self.error = None
            return base
        network = base.plan.network
        failed = self._links.matching(network, lambda link: link.has_failed)
        found = self._source.reprotected_plan(base, failed)
        if found:  # Asking starts the planning, so the next plan is ready when the hold-down ends.
            failing = self._links.matching(network, lambda x: x.status.is_bad and not x.is_damped)
            self._source.reprotected_plan(base, failed | failing)
        if isinstance(found, PlanError):
            self._note(found)
            return base
        if found:
            self.error = None
        return found

    def _use_interim_plan(self, request: PlanRequest, switches_are_empty: bool) -> None:
        """Take shortest paths if the switches have no tables, or the links have doubled."""
        has_doubled = self._selected and len(request.network.links) > 2 * self._links_left()
        if has_doubled or switches_are_empty:
            self._needs_interim_plan = True
        if self._needs_interim_plan and request.network.links:
            found = self._source.interim_plan(request)
            if isinstance(found, CompiledPlan):
                self._selected = found

    def _links_left(self) -> int:
        """Count the links of the selected plan that the network still has."""
        assert self._selected
        return len(self._links.matching(self._selected.plan.network, lambda _: True))

    def _note(self, error: PlanError) -> None:
        if error.reason != self.error:
            log.error(f"there is no new plan: {error.reason}")
        self.error = error.reason

    def _request_for(self, network: Network) -> PlanRequest:
        if not self._request or self._request[0] is not network:
            request = PlanRequest(replace(network, hosts=()), self._settings, self._destinations)
            self._request = network, request
        return self._request[1]
