"""Networks, failover tables, their proofs and their OpenFlow rules, all as plain data."""
