"""What the certificate still says of one pair, in a line."""

from __future__ import annotations

from sidestep.mininet_topos.session.settings import Control, Setup
from sidestep.mininet_topos.session.state import State
from sidestep.mininet_topos.traffic.flows import Pair
from sidestep.tables.model.plan import Plan, coverage
from sidestep.tables.text.phrases import counted


def guarantee_text(plan: Plan, setup: Setup, state: State, pair: Pair) -> str:
    """Return the line below the map: what is proved of this pair's packets in this state."""
    network, (source, destination) = plan.network, pair
    failed, table = state.failed_links(network), plan.tables[destination]
    claim = plan.certificates[destination].claims.get(source)
    if claim is None or source not in table.reaching(network, failed):
        return "No path is left, so nothing could deliver these packets."
    if setup.controller is Control.REPAIR:
        way = "and it is dead" if state.controller_down else f"{setup.control_delay_ms:g} ms away"
        return f"No promise: each failure waits for the controller, {way}."
    if plan.edited:
        return "No promise: the plan was edited after it was proved."
    if state.unnoticed(network, setup.bfd):
        return "No promise: without BFD, no switch notices a cut that keeps its carrier."
    if table.draws:
        return "Routes are drawn at random, so the certificate states only odds."
    if claim.survives >= len(network.links):
        return "Proved: these packets survive any number of cuts that leave a path."
    if not coverage(network, failed)(claim):
        proved = counted(max(claim.survives, 0), "cut")
        return (
            f"Beyond the certificate, which covers {proved}. The packets may arrive all the same."
        )
    if (left := claim.survives - len(failed)) <= 0:
        return "Proved: these packets arrive now. One more cut is beyond the certificate."
    switch = ", or any one failed switch," if claim.any_switch and not failed else ""
    noun = "more cut" if failed else "cut"
    cuts = f"one {noun}" if left == 1 else counted(left, noun)
    return f"Proved: these packets survive any {cuts}{switch} as long as a path is left."
