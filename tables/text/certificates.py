"""Says in sentences what a plan's certificate proves, and what the plan costs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from sidestep.tables.model.backup.paths import BackupPaths
from sidestep.tables.model.link_names import describe_links
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import (
    BLOCK_BY_BLOCK,
    COUNTING,
    DEPENDENCIES,
    EXHAUSTIVE_SEARCH,
    FULL_GUARANTEE_UP_TO,
    Claim,
    Detours,
    Plan,
    Settings,
)
from sidestep.tables.openflow.compiler import extra_bytes, rule_counts
from sidestep.tables.workers import Workers, in_this_process

from .phrases import ANY_NUMBER, counted, table_text
from .routes import pair_text
from .splits import find_splits, split_lines

_PAIRS_NAMED = 5
_PROOFS = {
    EXHAUSTIVE_SEARCH: "checking every case",
    COUNTING: "counting the failures that it takes to lose a packet",
    BLOCK_BY_BLOCK: "checking each 2-connected part of the network",
    DEPENDENCIES: "checking which backup paths rely on each other",
}


def failed_links_text(network: Network, failures: int) -> str:
    """Return words such as "any 2 failed links". All the network's links mean any number."""
    if failures >= len(network.links):
        return f"{ANY_NUMBER} of failed links"
    if failures == 0:
        return "no failed link"
    return "any one failed link" if failures == 1 else f"any {failures} failed links"


def proof_text(method: str) -> str:
    """Return the words that follow "proved by". Any other method names a theorem."""
    return _PROOFS.get(method, method)


def rule_counts_text(plan: Plan, workers: Workers = in_this_process) -> str:
    """Return a table of each switch's numbers of OpenFlow flows and groups, and their sums."""
    counts = rule_counts(plan, workers)
    names = [switch.name for switch in plan.network.switches]
    flows, groups = map(sum, zip(*counts))
    table = table_text(("switch", "flows", "groups"), ((n, *c) for n, c in zip(names, counts)))
    return f"{table}\n{counted(flows, 'flow')} and {counted(groups, 'group')} in all."


def backup_text(network: Network, backup: BackupPaths) -> list[str]:
    """Return sentences on how many failures the backup paths can take, and what limits that."""
    cycle = backup.dependencies.shortest_cycle
    if not cycle:
        return ["No link has a backup path, since there is no way around any of them."]
    return [
        f"The backup paths form no loop under {failed_links_text(network, len(cycle) - 1)}.",
        f"They do if these {len(cycle)} fail, since each is on the backup path of the one before: "
        f"{describe_links(network, cycle)}.",
        f"A packet's MPLS labels have room for {backup.depth} detours, one inside the other.",
    ]


def certificate_text(plan: Plan) -> str:
    """Return the summary that `plan`, `run`, the lab and the report show."""
    network, splits = plan.network, find_splits(plan.network)
    claims = [claim for _, _, claim in plan.claims()]
    title = (
        f"{network.name}: {counted(len(network.switches), 'switch')}, "
        f"{counted(len(network.links), 'link')}, {counted(len(network.hosts), 'host')}; "
        f"scheme {plan.settings.scheme}, {counted(len(plan.tables), 'destination')}"
    )
    paragraphs = [[title], list(split_lines(network, splits))]
    if plan.edited:
        paragraphs.append(["No certificate: the plan was edited after it was proved."])
    elif not claims:
        paragraphs.append(["No switch has a path to a destination, so there is nothing to prove."])
    else:
        has_spare_links = len(splits.links) < len(network.links)
        paragraphs.append(list(_proof_lines(plan, claims, has_spare_links)))
        paragraphs.append([*_route_lines(plan), *_cost_lines(plan)])
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _pairs(count: int, total: int, singular: str, plural: str) -> str:
    """Return a subject and its verb, such as "3 of 12 pairs survive"."""
    if count == total:
        return f"The one pair {singular}" if total == 1 else f"All {total:,} pairs {plural}"
    if count == 0:
        return f"No pair {singular}"
    return f"{count:,} of {total:,} pairs {singular if count == 1 else plural}"


def _proof_lines(plan: Plan, claims: Sequence[Claim], has_spare_links: bool) -> Iterator[str]:
    total = len(claims)
    yield "A pair is a source and a destination switch. It survives if its packets still arrive."
    if plan.settings.via:
        waypoints = ", then ".join(plan.settings.via)
        yield f"Every route passes {waypoints}. If a waypoint fails, no path is left."
    if unconnected := len(plan.tables) * (len(plan.network.switches) - 1) - total:
        yield f"Not counted below: {counted(unconnected, 'pair')} with no path to begin with."
    if not has_spare_links and all(claim.survives >= 0 for claim in claims):
        # Whatever else the certificate says is true only because no failure leaves a path.
        yield (
            f"{_pairs(total, total, 'gets its', 'get their')} packets as long as a path is left, "
            "but no pair has a second path: nothing is protected."
        )
        return
    yield "The following holds as long as a path is left between the two:"
    for line in (*_link_lines(plan, claims), *_switch_and_group_lines(plan)):
        yield f"  {line}"
    if single := sum(claim.connectivity == 1 for claim in claims):
        yield f"{_pairs(single, total, 'depends', 'depend')} on a link that splits the network."
    yield _target_line(plan.settings, claims)


def _link_lines(plan: Plan, claims: Sequence[Claim]) -> Iterator[str]:
    network, total = plan.network, len(claims)
    levels = Counter((min(x.survives, len(network.links)), x.method) for x in claims)
    for (failures, method), count in sorted(levels.items(), reverse=True):
        if failures > 0:
            yield (
                f"{_pairs(count, total, 'survives', 'survive')} "
                f"{failed_links_text(network, failures)} (proved by {proof_text(method)})."
            )
        elif failures == 0:
            yield f"{_pairs(count, total, 'has', 'have')} a guarantee only while no link fails."
        else:
            yield f"{_pairs(count, total, 'has', 'have')} no guarantee, even if no link fails."
    bounds = [each.delivery_bound for each in plan.certificates.values() if each.delivery_bound]
    if len(bounds) == len(plan.certificates):
        chance, failures = min(x.probability for x in bounds), min(x.failures for x in bounds)
        yield (
            f"Ports are chosen at random. Under {failed_links_text(network, failures)}, "
            f"a packet arrives with a probability of at least {chance:.4%}."
        )


def _switch_and_group_lines(plan: Plan) -> Iterator[str]:
    network, pairs = plan.network, list(plan.claims())
    if any(claim.any_switch is None for _, _, claim in pairs):
        yield "Nothing is proved about failed switches; 'sidestep verify --switches' checks them."
        return
    exposed = [pair_text(network, a, b) for a, b, claim in pairs if not claim.any_switch]
    yield from _survivors(len(pairs), exposed, "any one failed switch", "--switches")
    if network.groups:
        exposed = [
            f"{pair_text(network, a, b)}, if {' or '.join(claim.exposed_to)} fails"
            for a, b, claim in pairs
            if claim.exposed_to
        ]
        failure = f"any one failed shared-risk group (the network has {len(network.groups):,})"
        yield from _survivors(len(pairs), exposed, failure, "--groups")


def _survivors(total: int, exposed: Sequence[str], failure: str, flag: str) -> Iterator[str]:
    """Say how many pairs are certain to survive a kind of failure, and name a few that are not."""
    if not exposed:
        yield f"{_pairs(total, total, 'survives', 'survive')} {failure}."
        return
    survivors = _pairs(total - len(exposed), total, "is", "are")
    yield f"{survivors} sure to survive {failure}. No guarantee for:"
    yield from (f"  {pair}" for pair in exposed[:_PAIRS_NAMED])
    if (more := len(exposed) - _PAIRS_NAMED) > 0:
        yield f"  and {more:,} more; 'sidestep verify {flag}' looks for counterexamples"


def _target_line(settings: Settings, claims: Sequence[Claim]) -> str:
    targets = [settings.target(claim.connectivity) for claim in claims]
    met = sum(claim.survives >= target for claim, target in zip(claims, targets))
    goal = counted(max(targets), "failed link")
    if min(targets) < max(targets):
        goal = f"{min(targets)} to {goal}, more for better connected pairs"
    return f"The target was to survive {goal}. {_pairs(met, len(claims), 'meets', 'meet')} it."


def _route_lines(plan: Plan) -> Iterator[str]:
    detours = plan.detours
    if detours and detours.longer_routes:
        longer = counted(detours.longer_routes, "pair")
        yield f"With nothing failed, the route is longer than the shortest path for {longer}."
    if detours and detours.best:
        yield _detour_line(detours, plan.settings.weight)
    longest = max(each.longest_walk for each in plan.certificates.values())
    yield f"A packet that is guaranteed to arrive takes at most {counted(longest, 'hop')}."


def _detour_line(detours: Detours, weight: str | None) -> str:
    start = "When one link fails, packets"
    if detours.lost:
        cases = f"{counted(detours.lost, 'case')} (a case is a pair and a link of its route)"
        start += f" are lost in {cases}. Those that arrive"
    if not detours.worst:
        return f"{start} take the shortest path that is left from there."
    worst = f"{detours.worst:,.6g} {weight}" if weight else counted(round(detours.worst), "hop")
    return (
        f"{start} travel on average {detours.mean:.3f} times as far as with the shortest detour, "
        f"and at worst {worst} further."
    )


def _cost_lines(plan: Plan) -> Iterator[str]:
    network, settings = plan.network, plan.settings
    if matched := sum(len(table.matched_sources) for table in plan.tables.values()):
        yield f"For {counted(matched, 'pair')}, the switches also match on the packet's source."
    mtu = f"links need an MTU {extra_bytes(plan)} bytes larger than the hosts'."
    if plan.backup:
        yield from backup_text(network, plan.backup)
        yield f"Only untagged IPv4, IPv6 and ARP pass between switches, and {mtu}"
    else:
        yield f"If hosts send VLAN-tagged frames, {mtu}"
    is_default = settings.scheme == Settings.scheme and settings.min_failures is None
    if is_default and len(network.switches) > FULL_GUARANTEE_UP_TO:
        yield f"With more than {FULL_GUARANTEE_UP_TO} switches, the default target is lower."
        yield "--min-failures 2 asks for any two links and any one switch. It costs time and rules."
