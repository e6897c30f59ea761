"""The forces that the on-board model knows and a linear law leaves out."""

import numpy as np

from gnc.astro.equations import fleet_rates
from gnc.astro.model import Model
from gnc.control.feedback.law import FeedbackLaw, orbit_samples
from gnc.numerics.arrays import Array

_NEGLIGIBLE = 1e-3  # of the shape's size


def sunlight_mps2(
    model: Model, time_s: float, reference: Array, offsets: Array, mass_shares: Array
) -> Array:
    """On each spacecraft, less that on the reference."""
    if model.surfaces is None or model.sun is None:
        return np.zeros((len(offsets), 3))
    lit = model.sunlit(time_s, reference + np.vstack([np.zeros(6), offsets]))
    light = lit * model.surfaces[:, 0] / np.append(1.0, mass_shares)
    return np.outer(light[0] - light[1:], model.towards_sun(time_s))


def curvature_mps2(model: Model, time_s: float, reference: Array, offsets: Array) -> Array:
    """The part of gravity on each offset that its gradient misses."""
    fleet, equations = np.vstack([reference, offsets]), model.dynamics.equations
    whole, linear = (fleet_rates(equations, time_s, fleet, each) for each in (False, True))
    return np.asarray((whole - linear)[1:, 3:])


def curvature_matters(law: FeedbackLaw, size_m: float) -> bool:
    """Whether it could move a shape of that size: it is about 3 n^2 r^2 / d, against w^2 r."""
    dynamics, references = law.model.dynamics, orbit_samples(law)[1]
    stiffness = (dynamics.local_rates(references) / law.slowest_radps) ** 2
    shares = 3.0 * stiffness * size_m / dynamics.distances(references).min(axis=-1)
    return bool(shares.max() > _NEGLIGIBLE)
