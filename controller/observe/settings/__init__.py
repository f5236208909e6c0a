"""The switches' settings, which OpenFlow does not show and OVSDB does."""
