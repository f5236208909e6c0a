"""`--delay`: gives the links delays that their file does not have."""

from __future__ import annotations

import logging
from dataclasses import replace

from sidestep.tables.errors import InputError
from sidestep.tables.model.network import Link, Network
from sidestep.tables.model.shaping import MAX_DELAY_MS

from .attributes.positions import is_on_the_globe, km_between
from .attributes.units import TIMES, in_units

log = logging.getLogger(__name__)

GEO = "geo"
_KM_PER_MILLISECOND = 200  # of light in fibre


def with_delays(network: Network, delay: str, as_weights: bool = False) -> Network:
    """Return the network with a delay on each link: one time for all, or `geo` by length."""
    if delay == GEO:
        delays = _by_length(network)
    elif (time := in_units(delay, TIMES)) is not None and time <= MAX_DELAY_MS:
        delays = [time] * len(network.links)
    else:
        raise InputError(f"the delay is {GEO}, or a time up to 10s such as 5ms; not {delay[:40]!r}")

    def delayed(link: Link, time: float) -> Link:
        weight = time if as_weights else link.weight
        return replace(link, weight=weight, shaping=replace(link.shaping, delay_ms=time))

    return replace(network, links=tuple(map(delayed, network.links, delays)))


def measured_on_the_map(network: Network) -> Network:
    """Give links their lengths from the switches' positions, if those can be degrees.

    A plan file keeps positions, but no lengths, nor whether the positions were degrees.
    """
    places = [switch.position for switch in network.switches]
    if not any(places) or not all(is_on_the_globe(each) for each in places if each):
        return network
    log.warning(f"{network.name}: the plan's positions are taken as longitudes and latitudes")
    links = (replace(x, km=km_between(places[x.switch], places[x.peer])) for x in network.links)
    return replace(network, links=tuple(links))


def _by_length(network: Network) -> list[float]:
    unknown = [link for link in network.links if link.km is None]
    if unknown and len(unknown) == len(network.links):
        raise InputError(
            f"the links of {network.name} have no lengths; give them a `dist` in kilometres, or "
            "the switches a `longitude` and a `latitude`"
        )
    if unknown:
        ends = " -- ".join(map(network.name_of, (unknown[0].switch, unknown[0].peer)))
        log.warning(
            f"{network.name}: {len(unknown)} link(s) have no length and keep their delay, "
            f"such as {ends}"
        )
    return [
        link.shaping.delay_ms if link.km is None else round(link.km / _KM_PER_MILLISECOND, 3)
        for link in network.links
    ]
