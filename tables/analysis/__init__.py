"""Answers questions about networks and plans from the model alone, without a switch."""
