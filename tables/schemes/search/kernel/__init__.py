"""The search for lists, compiled with Numba. It knows states and slots, and no networks."""
