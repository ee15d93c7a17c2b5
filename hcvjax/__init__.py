"""Differentiable cost-effectiveness models of hepatitis C programmes."""

__version__ = "0.1.0"
