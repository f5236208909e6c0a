"""The first stage of the loop: what the switches, links and hosts are doing."""
