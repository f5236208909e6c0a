"""The OpenFlow session with each switch: its ports, its rules, and our role on it."""
