from sidestep.mininet_topos.live.stream_monitor import StreamMonitor


def played(events, is_lost):
    """A packet leaves every 2 ms for 6 s, and takes 1 ms."""
    monitor = StreamMonitor(0.002, 0.05)
    for at in events:
        monitor.mark("", at)
    for sent in (100 + n / 500 for n in range(3000)):
        monitor.add(sent, None if is_lost(sent) else sent + 0.001)
    return [(round(x.outage_ms), x.is_over, x.was_down) for x in monitor.events], monitor.new_bins()


def test_an_outage_belongs_to_its_event_and_a_later_gap_does_not():
    events, bins = played([101.001, 104.001], lambda t: 101.001 < t < 101.041 or 103 < t < 103.3)
    assert events == [(40, True, False), (0, True, False)]
    assert sum(x.sent - x.delivered for x in bins[:20]) == 20 and bins[0].latency_ms == 1


def test_a_stream_that_stays_down_is_not_given_an_end():
    events, _ = played([101.001, 104.001], lambda t: 101.001 < t < 104.101)
    assert not events[0][1] and events[0][0] > 2900 and events[1] == (100, True, True)
