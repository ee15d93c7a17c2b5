"""Whole jobs: each computes its results, and turns them into a folder with a report."""
