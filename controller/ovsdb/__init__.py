"""Reads Open vSwitch's configuration database, OVSDB, of this machine and of others."""
