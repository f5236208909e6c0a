"""What the operator sees: the status document, its endpoint and client, metrics and the log."""
