"""Everything that needs no switch: networks, failover tables, their proofs and their rules.

Nothing here imports Ryu, Mininet or sockets.
"""
