"""The files that a plan is kept in or exported to. Every released format still opens."""
