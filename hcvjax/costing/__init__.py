"""Micro-costing: a programme's cost from its staff time and the things that it buys."""
