"""The inner loops of the local search, compiled with Numba. They work on flat arrays alone.

Read docs/explanation/search.md first. It has a worked example, the pseudocode, and the function for
each step. `arrays.py` and `constants.py` define the data, and `goals.py` has the main loop.
"""
