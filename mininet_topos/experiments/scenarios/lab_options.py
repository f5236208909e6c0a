"""The options of the lab, for the commands, the library and scenario files alike."""

from __future__ import annotations

from dataclasses import replace

from sidestep.mininet_topos.session.settings import EACH, ONE, Control, Setup
from sidestep.tables.options import Boolean, Number, OneOf, Option, WholeNumber

from .campaigns import MAX_SETS, SELF_CONTAINED
from .outage_settings import CARRIER, SILENT, OutageSettings

CONTROLLER = Option(
    "controller",
    OneOf([each.value for each in Control]),
    Setup.controller.value,
    "Kill the controller before the cuts, keep it, load the exported files instead, "
    "have it repair shortest paths with no fast failover, or have it plan again.",
)
CONTROL_DELAY = Option(
    "control_delay_ms",
    Number(0, 1000),
    Setup.control_delay_ms,
    "Delay the control channel by this much each way.",
    "MS",
    alias="control_delay",
)
BFD = Option("bfd", Boolean(), Setup.bfd, "Watch every link with BFD, which notices silent cuts.")
BFD_INTERVAL = Option(
    "bfd_interval_ms",
    WholeNumber(1, 10_000),
    Setup.bfd_interval_ms,
    "BFD's interval; three missed packets mean a failure.",
    "MS",
    alias="bfd_interval",
)
IPV6 = Option("ipv6", Boolean(), Setup.ipv6, "Probe over IPv6.")
RATE = Option("rate", WholeNumber(1, 10_000), Setup.rate, "Probes a second in each flow.")
CAPTURE = Option("capture", Boolean(), Setup.capture, "Keep a packet capture of each trial.")
DAEMONS = Option(
    "daemons",
    OneOf([ONE, EACH]),
    Setup.daemons,
    "One Open vSwitch for all switches, or one for each, which reacts sooner.",
)
DATAPATH = Option(
    "datapath",
    OneOf(["auto", "kernel", "user"]),
    "auto",
    "Open vSwitch's datapath; auto takes the kernel's if its module is loaded.",
)

RANDOM_CUTS = Option("random_cuts", WholeNumber(), 0, "Cut N random links too.")
ROUNDS = Option("rounds", WholeNumber(1, MAX_SETS), 1, "Draw the random links and probe N times.")
CAMPAIGN = Option(
    "campaign",
    OneOf(SELF_CONTAINED),
    (),
    "Fail each link, switch or shared-risk group, or the verifier's ten worst cases, in turn; "
    "repeatable.",
    is_repeatable=True,
)
SILENT_CUTS = Option(
    "silent", Boolean(), False, "Cut links drop everything, but keep their carrier."
)

CUTS = Option("cuts", WholeNumber(1, 1000), OutageSettings.cuts, "Cuts for each method.")
AT_ONCE = Option(
    "at_once",
    WholeNumber(1, 8),
    OutageSettings.at_once,
    "Links in each cut: one of the route, and then one of each detour.",
)
FAILURE = Option(
    "failure",
    OneOf([CARRIER, SILENT]),
    OutageSettings.failures,
    "A link loses its carrier, or drops everything while BFD runs; repeatable.",
    is_repeatable=True,
)
# Where outages are measured, these three have other defaults.
OUTAGE_CONTROL_DELAY = replace(
    CONTROL_DELAY,
    default=25,
    help="Measure again with the control channel delayed by this much each way.",
)
OUTAGE_BFD_INTERVAL = replace(BFD_INTERVAL, default=10)
OUTAGE_DAEMONS = replace(
    DAEMONS, default=None, help=f"{DAEMONS.help} By default each, up to 8 switches for each core."
)

OF_SETUP = CONTROLLER, CONTROL_DELAY, BFD, BFD_INTERVAL, IPV6, RATE, CAPTURE, DAEMONS
OF_CAMPAIGNS = RANDOM_CUTS, ROUNDS, CAMPAIGN, SILENT_CUTS
OF_OUTAGES = (
    CUTS,
    AT_ONCE,
    FAILURE,
    OUTAGE_CONTROL_DELAY,
    OUTAGE_BFD_INTERVAL,
    RATE,
    DATAPATH,
    OUTAGE_DAEMONS,
)
# A scenario file says itself what fails and who probes, so these would have no effect on one.
WHAT_FAILS = ("cut", "fail_switch", "fail_group", "pair", *(x.name for x in OF_CAMPAIGNS))
