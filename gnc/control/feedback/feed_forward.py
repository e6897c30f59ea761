"""Whether the forces that a linear law leaves out are worth cancelling."""

from gnc.control.feedback.law import FeedbackLaw, orbit_samples

_NEGLIGIBLE = 1e-3  # of the shape's size


def curvature_matters(law: FeedbackLaw, size_m: float) -> bool:
    """Whether it could move a shape of that size: it is about 3 n^2 r^2 / d, against w^2 r."""
    dynamics, (times_s, references) = law.model.dynamics, orbit_samples(law)
    stiffness = (dynamics.local_rates(references, times_s) / law.slowest_radps) ** 2
    shares = 3.0 * stiffness * size_m / dynamics.distances(references, times_s).min(axis=-1)
    return bool(shares.max() > _NEGLIGIBLE)
