"""The second stage of the loop: which plan to use, and so which rules the switches should hold."""
