"""Classical orbital elements."""

import math

import numpy as np
from pydantic import Field, ValidationError

from gnc.errors import SetupError
from gnc.numerics.arrays import Array, norms
from gnc.params import Params


class Elements(Params):
    """An ellipse and a place on it."""

    a_m: float = Field(ge=1e-3, le=1e15)
    """Semi-major axis."""
    e: float = Field(default=0.0, ge=0, lt=1)
    i_rad: float = Field(default=0.0, ge=0, le=math.pi)
    raan_rad: float = 0.0
    argp_rad: float = 0.0
    true_anomaly_rad: float = 0.0

    @classmethod
    def from_state(cls, mu_m3_per_s2: float, state: Array) -> "Elements":
        """With no node, it is taken along x. With no periapsis, it is taken at the node."""
        position, velocity = state[:3], state[3:]
        with np.errstate(all="ignore"):
            momentum = np.cross(position, velocity)
            shape = np.cross(velocity, momentum) / mu_m3_per_s2 - position / norms(position)
            e, size = float(norms(shape)), float(norms(momentum))
            a_m = size * size / mu_m3_per_s2 / (1.0 - e * e) if e < 1.0 else math.inf
        if not 1e-3 <= a_m <= 1e15:
            raise SetupError(f"this state is not on a closed orbit: its eccentricity is {e:.4g}")
        tilt = math.hypot(*momentum[:2])
        raan = math.atan2(momentum[0], -momentum[1]) if tilt > 1e-14 * size else 0.0
        node = np.array([math.cos(raan), math.sin(raan), 0.0])
        ahead = np.cross(momentum, node) / size
        argp = math.atan2(shape @ ahead, shape @ node) if e > 1e-14 else 0.0
        anomaly = math.atan2(position @ ahead, position @ node) - argp
        return cls(
            a_m=a_m,
            e=e,
            i_rad=math.atan2(tilt, momentum[2]),
            raan_rad=raan,
            argp_rad=argp,
            true_anomaly_rad=anomaly,
        )

    def plus(self, differences: "ElementDifferences") -> "Elements":
        try:
            return Elements(**{name: getattr(self, name) + value for name, value in differences})
        except ValidationError:
            raise SetupError("the sums must keep a > 0, 0 <= e < 1 and 0 <= i <= 180 deg") from None

    def period_s(self, mu_m3_per_s2: float) -> float:
        return math.tau * math.sqrt(self.a_m**3 / mu_m3_per_s2)

    def state(self, mu_m3_per_s2: float) -> Array:
        """Inertial position and velocity."""
        from scipy.spatial.transform import Rotation

        p = self.a_m * (1.0 - self.e**2)
        cos, sin = math.cos(self.true_anomaly_rad), math.sin(self.true_anomaly_rad)
        position = p / (1.0 + self.e * cos) * np.array([cos, sin, 0.0])
        velocity = math.sqrt(mu_m3_per_s2 / p) * np.array([-sin, self.e + cos, 0.0])
        plane = Rotation.from_euler("ZXZ", [self.raan_rad, self.i_rad, self.argp_rad])
        return np.asarray(plane.apply([position, velocity])).ravel()


class ElementDifferences(Params):
    a_m: float = 0.0
    e: float = 0.0
    i_rad: float = 0.0
    raan_rad: float = 0.0
    argp_rad: float = 0.0
    true_anomaly_rad: float = 0.0
