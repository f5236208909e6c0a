import pytest

from sidestep.mininet_topos.traffic.measures import Span, measure_probes, measure_tcp, throughput
from sidestep.mininet_topos.traffic.probes import Probe


def test_outage_loss_duplicates_and_reordering():
    probes = [Probe(0, 1, n / 1000, [], 1, n / 1000 + 0.0015) for n in range(1, 300)]
    for probe in probes[98:110]:  # the first of these is under way at the cut
        probe.arrivals, probe.arrived_at = 0, None
    probes[150].arrivals = 3
    probes[200].arrived_at += 0.0025
    for probe in probes[249:]:
        probe.arrivals, probe.arrived_at = 0, None
    spans = Span(0.01, 0.1), Span(0.1, 0.25), Span(0.25, 0.3)
    before, cut, dead = measure_probes(probes, spans, 0.001)
    assert (before.lost, before.outage_ms, before.last_arrived) == (0, pytest.approx(0), True)
    assert (cut.lost, cut.duplicates, cut.reordered) == (12, 2, 1)
    assert cut.outage_ms == pytest.approx(12, abs=0.6) and cut.sender_stall_ms < 0.01
    assert not dead.last_arrived and dead.outage_ms == pytest.approx(49, abs=0.6)


def test_tcp_throughput_and_stall():
    received = [(0.05, 125_000), (0.06, 125_000), (0.35, 125_000)]
    measures = measure_tcp(received, Span(0, 0.4))
    assert (measures.mbits, measures.stall_ms) == pytest.approx((7.5, 290))
    assert throughput(received, Span(0, 0.4)) == pytest.approx([20, 0, 0, 10])
