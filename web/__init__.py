"""The map of a plan in a browser, and the self-contained page that holds it."""
