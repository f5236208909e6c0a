"""Which links work, from port status and LLDP probes."""
