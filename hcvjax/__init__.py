"""Differentiable cost-effectiveness models of hepatitis C programmes.

The names below are the public API. Everything else in the package may change.
"""

import importlib
from typing import Any

from hcvjax import runtime

__version__ = "0.1.0"
runtime.configure()

# Each is imported on first use, so that the command line starts without JAX.
_PUBLIC = {
    "errors": ["InputError"],
    "model.axis": ["EVERYONE", "Axis"],
    "model.checks": ["Check"],
    "model.conversions": [
        "odds_from_probability",
        "probability_from_odds",
        "probability_from_rate",
        "rate_from_probability",
        "relative_risk",
        "rescale_probability",
    ],
    "model.flows": ["Event", "Flow", "Inflow", "tunnel"],
    "model.life_table": ["LifeTable"],
    "model.model": ["Model"],
    "model.quantity": ["varying"],
    "model.rewards": ["Measure", "Reward"],
    "parameters.sampling": ["sample"],
    "parameters.table": ["Parameter"],
    "solve.continuous": ["Continuous"],
    "solve.cycles": ["Cycles"],
    "solve.steady": ["steady_state"],
    "study.levers": ["CoverageLever", "ParameterLever"],
    "study.simulation": ["Derived", "Simulation"],
    "study.strategy": ["Change", "Round", "Strategy"],
    "study.study": ["Study"],
    "project.folder": ["load"],
    "io.parameters": ["read_parameters"],
    "io.targets": ["read_targets"],
    "inference.targets": ["Target"],
    "decision.assessment": ["assess"],
    "decision.budget": ["optimise"],
    "decision.draws": ["Draws"],
    "decision.elasticities": ["elasticities"],
    "decision.reversal": ["nearest_reversal"],
    "decision.sample_information": ["BinomialStudy", "NormalStudy"],
    "decision.thresholds": ["find_thresholds"],
    "runs.analysis": ["run"],
    "runs.calibrate": ["calibrate"],
    "runs.record": ["open_run"],
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hcvjax' has no attribute '{name}'")
    return getattr(importlib.import_module(f"hcvjax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
