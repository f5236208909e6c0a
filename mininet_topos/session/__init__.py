"""The lab session: it installs a plan, applies failures, and compares probes with the model."""
