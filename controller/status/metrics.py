"""A status document in Prometheus's text format."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import Metric

from sidestep.controller.history import link_subject
from sidestep.controller.switches.election import ControllerRole

from .document import Document
from .state import STATES

_Samples = Iterable[tuple[Mapping[str, object], float]]

_PAIRS = {
    "pairs_surviving_any_switch": "that still survive any one failed switch",
    "pairs_surviving_any_group": "that still survive any one shared-risk group",
    "pairs_unproved": "with a path and no proof",
    "pairs_without_path": "with no path",
    "pairs_given_up": "whose base certificate gave way to the current failures",
}
_TOTALS = {
    "plans_made": "Plans computed.",
    "rule_changes": "Flows and groups sent or deleted.",
    "frames_received": "Frames that switches sent to the controller.",
    "frames_ignored": "Those of them that were over a port's limit.",
    "probes_sent": "End-to-end probes sent.",
    "probes_lost": "Those of them that did not arrive.",
}
_LINK_FLAGS = {
    "in_plan": "1 if the plan uses it.",
    "damped": "1 if it flaps.",
    "seen": "1 if an LLDP probe has passed it since the start.",
    "congested": "1 if it loses LLDP probes while it carries traffic.",
    "only_path": "1 if its failure would split the network.",
}
_EXPOSED = {
    "one_cut_from_no_path": "that one more failure would cut off",
    "one_cut_from_loss": "that one more failure might lose, although a path would be left",
}


def metrics_text(status: Document, failures: Mapping[str, int] | None = None) -> bytes:
    """Return the metrics of a status, and of the history's counts of `failures`."""
    registry = CollectorRegistry()
    registry.register(_StatusCollector(status, failures or {}))
    return generate_latest(registry)


@dataclass(eq=False)
class _StatusCollector:
    status: Document
    failures: Mapping[str, int]  # by subject

    def collect(self) -> Iterator[Metric]:
        status, protection = self.status, self.status["protection"]
        states = (({"state": state}, state == status["state"]) for state in STATES)
        yield _metric("state", "1 for the state that the network is in.", states)
        roles = (({"role": x.value}, x.value == status["role"]) for x in ControllerRole)
        yield _metric("role", "1 for the role that this controller has.", roles)
        yield _metric("problems", "Problems that status lists.", [({}, len(status["problems"]))])
        yield _metric("hosts", "Known hosts.", [({}, len(status["hosts"]))])
        unplugged = sum(host["plugged"] is False for host in status["hosts"])
        yield _metric("hosts_unplugged", "Hosts whose port is down or missing.", [({}, unplugged)])
        text = "Foreign flows that only drop."
        yield _metric("policy_flows", text, [({}, len(status["policy"]))])
        text = "Pairs of switches whose end-to-end probes keep failing."
        yield _metric("pairs_lost", text, [({}, len(status["lost_pairs"]))])
        if exposed := status["exposed"]:
            for key, text in _EXPOSED.items():
                count = exposed[key]["count"]
                yield _metric(f"pairs_{key}", f"Pairs of switches {text}.", [({}, count)])
        if protection:
            levels = protection["pairs_by_further_failures"].items()
            pairs = (({"further_failures": left}, count) for left, count in levels)
            yield _metric("pairs", "Pairs of switches, by the failures they still survive.", pairs)
            for key, text in _PAIRS.items():
                if protection[key] is not None:
                    yield _metric(key, f"Pairs of switches {text}.", [({}, protection[key])])
        yield from self._of_switches()
        yield from self._of_links()
        labels = "switch", "port", "reason"
        drops = (({key: x[key] for key in labels}, x["frames"]) for x in status["drops"])
        yield _metric("dropped_frames", "Frames dropped, by in-port and reason.", drops, "counter")
        for key, text in _TOTALS.items():
            yield _metric(key, text, [({}, status["totals"][key])], "counter")

    def _of_switches(self) -> Iterator[Metric]:
        named = [({"switch": each["name"]}, each) for each in self.status["switches"]]
        connected = ((name, each["address"] is not None) for name, each in named)
        yield _metric("switch_connected", "1 if it is connected.", connected)
        for key, text in (
            ("confirmed", "1 if it holds the desired rules."),
            ("flows", "Our flows on it."),
            ("groups", "Our groups on it."),
            ("foreign_flows", "Others' flows on it."),
            ("settings_checked", "1 if its settings are read through OVSDB."),
        ):
            known = ((name, each[key]) for name, each in named if each[key] is not None)
            yield _metric(f"switch_{key}", text, known)
        failures = ((name, self.failures.get(each["dpid"], 0)) for name, each in named)
        yield _metric("switch_failures", "Times that it lost its connection.", failures, "counter")

    def _of_links(self) -> Iterator[Metric]:
        ends = ("switch", "port", "peer", "peer_port")
        named = [({key: each[key] for key in ends}, each) for each in self.status["links"]]
        states = (({**name, "state": each["state"]}, 1) for name, each in named)
        yield _metric("link_state", "1, under the state that the link is in.", states)
        for key, text in _LINK_FLAGS.items():
            yield _metric(f"link_{key}", text, ((name, each[key]) for name, each in named))
        dpids = {each["name"]: int(each["dpid"], 16) for each in self.status["switches"]}
        failures = []
        for name, link in named:
            ports = (dpids[link["switch"]], link["port"]), (dpids[link["peer"]], link["peer_port"])
            failures.append((name, self.failures.get(link_subject(ports), 0)))
        text = "Times that it went down, silent or miscabled."
        yield _metric("link_failures", text, failures, "counter")


def _metric(name: str, text: str, samples: _Samples, kind: str = "gauge") -> Metric:
    metric = Metric(f"sidestep_{name}", text, kind)
    sample_name = metric.name + ("_total" if kind == "counter" else "")
    for labels, value in samples:
        metric.add_sample(sample_name, {key: str(labels[key]) for key in labels}, float(value))
    return metric
