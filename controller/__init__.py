"""The Ryu application. `core.py` has its loop; docs/explanation/controller.md explains it."""
