"""Saves, loads and exports plans. Every released format of the plan file still opens."""
