"""Sensitivity analyses and optimisation, from a study's function and its gradients."""
