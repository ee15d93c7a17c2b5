"""Differentiable cost-effectiveness models of hepatitis C programmes."""

from hcvjax import runtime

__version__ = "0.1.0"
runtime.configure()
