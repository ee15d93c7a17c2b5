"""Differentiable cost-effectiveness models of hepatitis C programmes."""

import lazy_loader

from hcvjax import moved, runtime

__version__ = "0.1.0"
runtime.configure()
moved.install()

# The public names are listed in __init__.pyi. Each is imported on first use, so that the command
# line starts without JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
