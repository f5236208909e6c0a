"""A running network: its namespaces, its Open vSwitch, and links that can be cut."""
