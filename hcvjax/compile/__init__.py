"""Turns a model's flows into arrays: the layout of the states, matrices and drivers."""
