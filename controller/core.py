"""The controller's loop: observe, decide, apply. It knows no sockets, threads or real time.

docs/explanation/controller.md follows a cut link through the three stages.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import partial

from sidestep.tables.errors import SidestepError
from sidestep.tables.model.network import Network
from sidestep.tables.planner import settings_used

from .apply.updater import Updater
from .clock import Clock
from .config import Config, load_source
from .decide.decider import Decider
from .decide.selector import PlanSelector
from .history import History
from .observe.monitor import NetworkMonitor
from .planning.compiled import CompiledPlan
from .planning.plan_source import Planners, PlanSource
from .wire.messages import Channel, PortDescription

log = logging.getLogger(__name__)

_CYCLE_SECONDS = 0.05


class Controller:
    """Joins the three stages. Call `tick` about every 10 ms, and give events to `monitor`.

    All calls must come from one thread.
    """

    def __init__(
        self,
        config: Config,
        given: CompiledPlan | Network | None,
        planners: Planners,
        after_cycle: Callable[[Controller], None],
    ) -> None:
        """Set up the stages for a plan or a topology, or with none `given`, for discovery."""
        self.config, self._planners, self._after_cycle = config, planners, after_cycle
        self.clock = Clock()
        self.history = History(config.events)
        self.monitor = NetworkMonitor(config, self.clock, self.history)
        self.plans = PlanSource(planners, self.clock, config.jobs)
        self.selector = PlanSelector(self.plans, self.monitor.links, config.settings, config.static)
        self.decider = Decider(self.monitor, self.selector, config.flood_rate)
        self.updater = Updater(self.monitor, self.clock)
        self.reload_error: str | None = None
        self.fault: str | None = None  # one of Sidestep's own, for as long as it repeats
        if given:
            self._use(given)
        self.monitor.follow_topology()

    def tick(self, real_time: float) -> None:
        """Do what is due: LLDP probes, a cycle of the loop, and the next step of an update."""
        self.clock.advance_to(real_time)
        self.monitor.next_round(self.selector.plan.plan if self.selector.plan else None)
        has_work = self.monitor.network_is_outdated or self.updater.has_backlog
        if self.clock.is_due("cycle", _CYCLE_SECONDS) or has_work:
            self._run_cycle()
        self.updater.advance()

    def _run_cycle(self) -> None:
        self.monitor.observe(is_updating=self.updater.update is not None)
        decision = self.decider.decide(self.updater.in_force)
        self.updater.apply(decision)
        plan = self.selector.plan if self.rules_are_current else None
        self.monitor.probe_end_to_end(plan)
        self._after_cycle(self)

    def on_port_status(self, channel: Channel, port: PortDescription, is_deleted: bool) -> None:
        """Record a port's change for the next cycle. The reactive baseline acts on it at once."""
        self.monitor.on_port_status(channel, port, is_deleted)

    @property
    def rules_are_current(self) -> bool:
        """Whether every managed switch has confirmed the rules for the network as it is now."""
        desired, monitor = self.decider.desired, self.monitor
        if not desired or desired.network is not monitor.topology.network():
            return False
        return not monitor.ports.are_being_checked and self.updater.all_have_reached(desired)

    def reload(self) -> None:
        """Have the file read again, in another process."""
        if self.config.source is None:
            log.warning("there is no file to reload: the network is discovered")
        else:
            self._planners.main.submit(partial(load_source, self.config), self._on_reloaded)

    def forget(self, name: str) -> str:
        """Forget a switch that has gone for good, by its name or dpid, and return its name."""
        return self.monitor.forget(name)

    def _on_reloaded(self, result: CompiledPlan | Network | SidestepError) -> None:
        if isinstance(result, SidestepError):
            self.reload_error = str(result)
            log.error(f"the file is not reloaded, and the tables stay as they are: {result}")
            return
        self.reload_error = None
        self._use(result)
        log.info(f"reloaded {self.config.source}")

    def _use(self, given: CompiledPlan | Network) -> None:
        if isinstance(given, CompiledPlan):
            network, settings = given.plan.network, given.plan.settings
            self.selector.use_base_plan(given)
        else:
            network, names = given, self.config.destinations
            dpids = frozenset(given.switches[given.switch_named(name)].dpid for name in names)
            settings = settings_used(network, self.config.settings)
            self.selector.use_settings(settings, dpids or None)
        # A frame that the controller relayed would pass the waypoints by.
        self.monitor.use_file(network, may_relay=not settings.via)
