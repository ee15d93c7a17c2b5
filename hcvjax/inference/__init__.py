"""Calibration: optax fits, numpyro posteriors and their diagnostics."""
