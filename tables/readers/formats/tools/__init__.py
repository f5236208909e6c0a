"""Parses the files of emulators and controllers, which know hosts, dpids and ports."""
