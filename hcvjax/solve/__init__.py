"""Solving a model: its operator, the two clocks, the steady state, and batches of draws."""
