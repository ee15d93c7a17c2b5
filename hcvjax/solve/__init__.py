"""The two clocks, the integrator and the steady state."""
