"""Gets plans from another process, and remembers the last few."""

from __future__ import annotations

import logging
import math
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from sidestep.controller.clock import Clock
from sidestep.tables.errors import SidestepError
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan, Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.reprotection import obstacle_in, reprotect
from sidestep.tables.schemes import BASELINE
from sidestep.tables.workers.processes import Processes

from .compiled import CompiledPlan, PlanPatch

log = logging.getLogger(__name__)

_PLANS_KEPT = 3
_STEADY_SECONDS = 0.15  # switches and links are found in bursts
_FIRST_RETRY_SECONDS = 4  # for a planner that is lost again and again; it doubles each time
_LONGEST_RETRY_SECONDS = 60

Key = TypeVar("Key", bound=Hashable)


class PlannerLost(SidestepError):
    """A job failed for lack of a process or of memory. Nothing need be wrong with the job."""


class Planner(Protocol):
    """Another process, which runs jobs one after another."""

    def submit(self, job: Callable[[], Any], done: Callable[[Any], None]) -> None:
        """Run a picklable job elsewhere. `done` gets its result, or a `SidestepError`."""


class Planners(NamedTuple):
    """The controller's two planner processes."""

    main: Planner
    quick: Planner  # for what must not wait behind a whole plan


@dataclass(frozen=True)
class PlanRequest:
    """Asks for a base plan. It holds all that the plan's tables depend on."""

    network: Network  # without hosts, and with the links that are down
    settings: Settings
    destinations: frozenset[int] | None  # dpids; None for all

    @staticmethod
    def of(plan: Plan) -> PlanRequest:
        switches = plan.network.switches
        dpids = frozenset(switches[at].dpid for at in plan.tables)
        chosen = None if len(dpids) == len(switches) else dpids
        return PlanRequest(replace(plan.network, hosts=()), plan.settings, chosen)


@dataclass(frozen=True)
class PlanError:
    """Why a plan could not be made, and when to try again."""

    reason: str
    retry_at: float = math.inf


class _PlanCache(Generic[Key]):
    """Has one job under way at most, and keeps the last results."""

    def __init__(self, planner: Planner, clock: Clock) -> None:
        self._planner, self._clock = planner, clock
        self._results: OrderedDict[Key, CompiledPlan | PlanError] = OrderedDict()
        self._busy = False
        self._backoff = _FIRST_RETRY_SECONDS
        self.made = 0

    def get(self, key: Key) -> CompiledPlan | PlanError | None:
        if key in self._results:
            self._results.move_to_end(key)
        return self._results.get(key)

    def is_due(self, key: Key) -> bool:
        """Say whether to make this plan now: it is not known, and no job is under way."""
        known = self._results.get(key)
        is_old = isinstance(known, PlanError) and self._clock.now >= known.retry_at
        return not self._busy and (not known or is_old)

    def submit(
        self, key: Key, job: Callable[[], Any], finish: Callable[[Any], CompiledPlan] = lambda x: x
    ) -> None:
        def store(result: Any) -> None:
            self._busy = False
            if isinstance(result, SidestepError):
                self._results[key] = PlanError(str(result), self._clock.now + self._pause(result))
            else:
                self._results[key] = finish(result)
                self._backoff = _FIRST_RETRY_SECONDS
                self.made += 1
            while len(self._results) > _PLANS_KEPT:
                self._results.popitem(last=False)

        self._busy = True
        self._planner.submit(job, store)

    def _pause(self, error: SidestepError) -> float:
        """Return how long to wait before the next try. A job's own error will hardly go away."""
        if not isinstance(error, PlannerLost):
            return _LONGEST_RETRY_SECONDS
        pause, self._backoff = self._backoff, min(2 * self._backoff, _LONGEST_RETRY_SECONDS)
        return pause


class PlanSource:
    """Has plans made in the background. Each method returns None until its plan is ready."""

    def __init__(self, planners: Planners, clock: Clock, jobs: int) -> None:
        self._clock, self._jobs = clock, jobs
        self._provided: dict[PlanRequest, CompiledPlan] = {}
        self._base_plans = _PlanCache[PlanRequest](planners.main, clock)
        self._interim_plans = _PlanCache[PlanRequest](planners.quick, clock)
        self._reprotected_plans = _PlanCache[tuple[CompiledPlan, frozenset[int]]](
            planners.main, clock
        )
        self._wanted: PlanRequest | None = None
        self._wanted_since = 0.0

    @property
    def plans_made(self) -> int:
        return self._base_plans.made + self._reprotected_plans.made

    def provide(self, compiled: CompiledPlan) -> None:
        """Use this base plan, and no other, whenever the network is the one that it is for."""
        self._provided = {PlanRequest.of(compiled.plan): compiled}

    def base_plan(self, request: PlanRequest) -> CompiledPlan | PlanError | None:
        """Return the plan for the whole network. Planning starts once the request is steady."""
        if request is not self._wanted and request != self._wanted:
            self._wanted, self._wanted_since = request, self._clock.now
        if provided := self._provided.get(request):
            return provided
        is_steady = self._clock.now >= self._wanted_since + _STEADY_SECONDS
        if self._base_plans.is_due(request) and is_steady:
            if not self._base_plans.get(request):
                switches, links = len(request.network.switches), len(request.network.links)
                log.info(f"planning for {switches} switch(es) and {links} link(s)")
            self._base_plans.submit(request, partial(_plan, request, self._jobs))
        return self._base_plans.get(request)

    def interim_plan(self, request: PlanRequest) -> CompiledPlan | PlanError | None:
        """Return plain shortest paths, which carry the traffic until there is a real plan."""
        is_late = self._clock.now >= self._wanted_since + 2 * _STEADY_SECONDS
        if self._interim_plans.is_due(request) and is_late:
            plain = replace(request, settings=Settings(BASELINE, max_failures=0, min_failures=0))
            self._interim_plans.submit(request, partial(_plan, plain, 1))
        return self._interim_plans.get(request)

    def reprotected_plan(
        self, base: CompiledPlan, failed: frozenset[int]
    ) -> CompiledPlan | PlanError | None:
        """Return the base plan with added protection, given that these links have failed."""
        if not failed:
            return base
        if obstacle := obstacle_in(base.plan):
            return PlanError(obstacle)
        if self._reprotected_plans.is_due((base, failed)):
            job = partial(_patch, base.plan, failed, self._jobs)
            self._reprotected_plans.submit((base, failed), job, base.patched)
        return self._reprotected_plans.get((base, failed))


def run_job(job: Callable[[], Any]) -> Any:
    """Run a job, and tell the loss of a worker or a lack of memory from the job's own errors."""
    try:
        return job()
    except MemoryError:
        raise PlannerLost("the planning process ran out of memory") from None
    except SidestepError as error:
        if isinstance(error.__context__, BrokenProcessPool):
            raise PlannerLost(str(error)) from None
        raise


def _plan(request: PlanRequest, jobs: int) -> CompiledPlan:
    switches, dpids = request.network.switches, request.destinations
    chosen = [at for at, each in enumerate(switches) if dpids is None or each.dpid in dpids]
    return CompiledPlan.of(make_plan(request.network, request.settings, chosen, Processes(jobs)))


def _patch(plan: Plan, failed: frozenset[int], jobs: int) -> PlanPatch:
    results = Processes(jobs)(partial(reprotect, plan, failed), list(plan.tables))
    return PlanPatch.of(plan, failed, dict(zip(plan.tables, results)))
