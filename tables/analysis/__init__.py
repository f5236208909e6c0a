"""Questions about networks and plans that the model answers without a switch."""
