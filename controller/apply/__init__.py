"""The third stage of the loop: bringing the switches to the desired rules without losing frames."""
