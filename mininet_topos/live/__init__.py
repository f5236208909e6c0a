"""The live page: an endless stream of probes, the actions of a browser, and their server."""
