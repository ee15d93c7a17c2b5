"""The normal distributions that stand for a posterior's modes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hcvjax.inference.density import Data
from hcvjax.inference.descent import Descent, Mode


class Frame(NamedTuple):
    """Near each mode, point = centre + scale @ z makes the posterior about N(0, 1) in z.

    The arrays have a first axis of modes.
    """

    centres: np.ndarray
    scales: np.ndarray
    inverses: np.ndarray
    log_volumes: np.ndarray
    data: Data

    @classmethod
    def of(cls, centres: np.ndarray, scales: np.ndarray, data: Data) -> "Frame":
        data = Data(np.asarray(data.observed, float), np.float64(data.refinement))
        return cls(centres, scales, np.linalg.inv(scales), np.linalg.slogdet(scales)[1], data)

    @classmethod
    def at(cls, descent: Descent, found: Sequence[Mode], data: Data) -> "Frame":
        curvatures = [descent.quadratic(mode.local, data)[2] for mode in found]
        # The symmetric root, so that a z means the same direction in every mode.
        scales = np.stack([power(each, -0.5, least=0.25) for each in curvatures])
        return cls.of(np.stack([mode.local.point for mode in found]), scales, data)

    def points(self, modes: np.ndarray, z: np.ndarray) -> np.ndarray:
        points = np.empty(z.shape)
        for mode, (centre, scale) in enumerate(zip(self.centres, self.scales, strict=True)):
            points[modes == mode] = centre + z[modes == mode] @ scale.T
        return points


def power(symmetric: np.ndarray, exponent: float, least: float = 1e-30) -> np.ndarray:
    strengths, directions = np.linalg.eigh(symmetric)
    return np.asarray(directions * np.maximum(strengths, least) ** exponent @ directions.T)
