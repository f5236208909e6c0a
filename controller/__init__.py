"""The Ryu application that installs a plan on switches."""
