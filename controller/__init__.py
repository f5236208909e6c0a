"""The Ryu application that keeps switches equal to the wanted rules."""
