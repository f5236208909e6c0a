"""Makes and compiles plans in other processes, so that the controller keeps answering switches."""
