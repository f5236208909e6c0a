"""All that needs no switch: networks, failover tables, their proofs and their OpenFlow rules.

Nothing here imports Ryu, Mininet or sockets.
"""
