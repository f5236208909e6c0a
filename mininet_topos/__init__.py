"""The lab: a plan on Mininet and a private Open vSwitch, with cuts and probes."""
