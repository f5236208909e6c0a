"""Compares schemes in the model, under more and more failures, and stores the results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from sidestep.tables import limits
from sidestep.tables.analysis.comparison import Contest, Failing, Point
from sidestep.tables.analysis.comparison.compared import entrant_of, ti_lfa_entrant
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan, Settings
from sidestep.tables.openflow.compiler import rule_counts
from sidestep.tables.planner import Planning
from sidestep.tables.schemes import BASELINE, TI_LFA, scheme_names
from sidestep.tables.workers import Workers

from .results.folder import Record, ResultFolder

USUAL_SCHEMES = BASELINE, "lfa", TI_LFA, "perfect", Settings.scheme


@dataclass(frozen=True)
class ModelComparison:
    """The results of a comparison in the model, and the sizes of the schemes' tables."""

    contest: Contest
    points: Sequence[Point]
    sizes: Sequence[Record]

    @property
    def failing(self) -> str:
        """The title of the axis that counts the failures."""
        return f"failed {self.contest.failing.value}"

    @property
    def load(self) -> str:
        """The traffic under which the links' load was computed, in words."""
        return "the file's demands" if self.contest.network.demands else "one unit for each pair"

    @property
    def records(self) -> list[Record]:
        return list(map(_record, self.points))

    def save(self, output: Path) -> None:
        """Write the results to a folder, as CSV, JSON and plots."""
        from .results.plots import model_plots

        contest, network = self.contest, self.contest.network
        settings = {
            "network": network.name,
            "failing": contest.failing.value,
            "failures": contest.most_failures,
            "samples": contest.samples,
            "seed": contest.seed,
            "load": self.load,
            "destinations": list(map(network.name_of, contest.destinations)),
            "plans": [asdict(each.plan.settings) for each in contest.entrants if each.plan],
        }
        tables = {"comparison": self.records, "table_sizes": self.sizes}
        figures = list(model_plots(network.name, self.failing, self.points, self.sizes))
        folder = ResultFolder(output, settings)
        folder.add(tables, figures)
        folder.finish()


def compare_in_model(
    network: Network,
    planning: Planning,
    schemes: Sequence[str],
    failing: Failing,
    failures: int,
    samples: int,
    workers: Workers,
) -> ModelComparison:
    """Plan each scheme, and follow every pair's packet under sets of up to so many failures."""
    if failing is Failing.GROUPS:
        network.require_groups()
    named = sorted(set(map(network.switch_named, planning.destinations)))
    destinations = named or range(len(network.switches))
    limits.PAIRS.check(len(destinations) * len(network.switches))
    model = None if TI_LFA in scheme_names() else TI_LFA  # another package may have that name
    plans = planning.plan_each(network, [name for name in schemes if name != model])
    planned = map(entrant_of, plans)
    entrants = [
        ti_lfa_entrant(name, network, destinations) if name == model else next(planned)
        for name in schemes
    ]
    seed = planning.settings.seed
    contest = Contest(network, destinations, entrants, failing, failures, samples, seed)
    return ModelComparison(contest, contest.run(workers), list(map(_size_record, plans)))


def _record(point: Point) -> Record:
    low, high = point.interval or (None, None)
    return {
        "scheme": point.scheme,
        "failures": point.failures,
        "sets": point.sets,
        "exact": point.is_exact,
        "proved": point.is_proved,
        "connected": point.connected,
        "delivered": point.delivered,
        "delivery": point.delivery,
        "delivery_low": low,
        "delivery_high": high,
        "stretch": point.stretch,
        "mean_highest_load": point.mean_highest_load,
        "highest_load": point.highest_load,
    }


def _size_record(plan: Plan) -> Record:
    flows, groups = zip(*rule_counts(plan))
    return {
        "scheme": plan.settings.scheme,
        "most_flows": max(flows),
        "most_groups": max(groups),
        "flows": sum(flows),
        "groups": sum(groups),
    }
