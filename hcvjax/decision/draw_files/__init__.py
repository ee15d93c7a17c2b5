"""Reads the draws of a probabilistic analysis, as other tools write them."""
