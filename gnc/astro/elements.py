"""Classical orbital elements."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, ValidationInfo, model_validator

from gnc.astro.kepler import true_anomaly_rad
from gnc.errors import SetupError
from gnc.numerics.arrays import Array, norms
from gnc.params import Params, ScenarioSyntax, split_unit

_ANGLES = ("i_rad", "raan_rad", "argp_rad", "true_anomaly_rad")
ElementFrame = Literal["equator", "icrf"]


def mean_anomaly_rad(true_rad: float, e: float) -> float:
    eccentric = math.atan2(math.sqrt(1.0 - e**2) * math.sin(true_rad), e + math.cos(true_rad))
    return eccentric - e * math.sin(eccentric)


class WrittenElements(Params):
    """Give `a`, or `altitude`, or both apsides. Angles that are left out are zero."""

    a_m: float | None = Field(default=None, ge=1e-3, le=1e15)
    """Semi-major axis."""
    altitude_m: float | None = Field(default=None, ge=1, le=1e14)
    """The semi-major axis, less the body's equatorial radius."""
    periapsis_m: float | None = Field(default=None, ge=1e-3, le=1e14)
    """From the body's centre, like `apoapsis`."""
    apoapsis_m: float | None = Field(default=None, ge=1e-3, le=1e14)
    periapsis_altitude_m: float | None = Field(default=None, ge=1, le=1e14)
    apoapsis_altitude_m: float | None = Field(default=None, ge=1, le=1e14)
    e: float = Field(default=0.0, ge=0, lt=1)
    i_rad: float = Field(default=0.0, ge=0, le=math.pi)
    raan_rad: float = 0.0
    argp_rad: float = 0.0
    true_anomaly_rad: float = 0.0
    mean_anomaly_rad: float | None = None
    frame: ElementFrame = "equator"
    """What the angles are measured from: the body's own equator of date, or the ICRF's axes."""

    def classical(self, radius_m: float) -> dict[str, float]:
        """The fields of `Elements` that these set."""
        given = self.model_fields_set
        found = {name: getattr(self, name) for name in ("e", *_ANGLES) if name in given}
        size = _either("a", self.a_m, "altitude", self.altitude_m, radius_m)
        low = _either(
            "periapsis", self.periapsis_m, "periapsis_altitude", self.periapsis_altitude_m, radius_m
        )
        high = _either(
            "apoapsis", self.apoapsis_m, "apoapsis_altitude", self.apoapsis_altitude_m, radius_m
        )
        if low or high:
            if not (low and high):
                raise ValueError("give both the periapsis and the apoapsis")
            if size or "e" in given:
                raise ValueError("the apsides set the size and `e`, so leave those out")
            if min(low, high) < radius_m:
                raise ValueError(
                    "`periapsis` and `apoapsis` are from the body's centre, and this is inside it; "
                    "for heights, use `periapsis_altitude` and `apoapsis_altitude`"
                )
            if high < low:
                raise ValueError("the apoapsis is below the periapsis; swap them")
            size, found["e"] = (low + high) / 2, (high - low) / (high + low)
        if self.mean_anomaly_rad is not None:
            if "true_anomaly_rad" in given:
                raise ValueError("give `true_anomaly` or `mean_anomaly`, not both")
            anomaly_rad = true_anomaly_rad(self.mean_anomaly_rad, found.get("e", 0.0))
            found["true_anomaly_rad"] = float(anomaly_rad)
        return found | ({"a_m": size} if size else {})


def _either(
    key: str, distance_m: float | None, other: str, height_m: float | None, radius_m: float
) -> float | None:
    if distance_m is not None and height_m is not None:
        raise ValueError(f"give `{key}` or `{other}`, not both")
    return distance_m if height_m is None else radius_m + height_m


def _perifocal_axes(raan_rad: float, i_rad: float, argp_rad: float) -> Any:
    """The rotation whose x axis points to the periapsis, and whose z axis is the orbit's normal."""
    from scipy.spatial.transform import Rotation

    return Rotation.from_euler("ZXZ", [raan_rad, i_rad, argp_rad])


def _angles_in_icrf(written: WrittenElements, equator: Array) -> dict[str, float]:
    own = _perifocal_axes(written.raan_rad, written.i_rad, written.argp_rad).as_matrix()
    periapsis, _, normal = (equator @ own).T
    raan_rad = math.atan2(normal[0], -normal[1])
    node = np.array([math.cos(raan_rad), math.sin(raan_rad), 0.0])
    return {
        "i_rad": math.atan2(math.hypot(*normal[:2]), normal[2]),
        "raan_rad": raan_rad,
        "argp_rad": math.atan2(periapsis @ np.cross(normal, node), periapsis @ node),
    }


class Elements(Params):
    """An ellipse and a place on it, in the absolute frame's axes."""

    a_m: float = Field(ge=1e-3, le=1e15)
    """Semi-major axis."""
    e: float = Field(default=0.0, ge=0, lt=1)
    i_rad: float = Field(default=0.0, ge=0, le=math.pi)
    raan_rad: float = 0.0
    argp_rad: float = 0.0
    true_anomaly_rad: float = 0.0

    @model_validator(mode="before")
    @classmethod
    def _from_scenario(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(info.context, ScenarioSyntax) or not isinstance(data, dict):
            return data
        written = WrittenElements.model_validate(
            data, by_alias=True, by_name=False, context=info.context
        )
        found = written.classical(info.context.radius_m)
        if written.frame == "equator" and info.context.equator is not None:
            found |= _angles_in_icrf(written, info.context.equator)
        return {split_unit(name)[0]: value for name, value in found.items()}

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
            own = Elements(**{name: value + getattr(differences, name) for name, value in self})
        except ValidationError:
            raise SetupError("the sums must keep a > 0, 0 <= e < 1 and 0 <= i <= 180 deg") from None
        if differences.mean_anomaly_rad is None:
            return own
        mean_rad = mean_anomaly_rad(self.true_anomaly_rad, self.e) + differences.mean_anomaly_rad
        return own.model_copy(update={"true_anomaly_rad": float(true_anomaly_rad(mean_rad, own.e))})

    def period_s(self, mu_m3_per_s2: float) -> float:
        return math.tau * math.sqrt(self.a_m**3 / mu_m3_per_s2)

    def state(self, mu_m3_per_s2: float) -> Array:
        """Inertial position and velocity."""
        p = self.a_m * (1.0 - self.e**2)
        cos, sin = math.cos(self.true_anomaly_rad), math.sin(self.true_anomaly_rad)
        position = p / (1.0 + self.e * cos) * np.array([cos, sin, 0.0])
        velocity = math.sqrt(mu_m3_per_s2 / p) * np.array([-sin, self.e + cos, 0.0])
        plane = _perifocal_axes(self.raan_rad, self.i_rad, self.argp_rad)
        return np.asarray(plane.apply([position, velocity])).ravel()


class ElementDifferences(Params):
    a_m: float = 0.0
    e: float = 0.0
    i_rad: float = 0.0
    raan_rad: float = 0.0
    argp_rad: float = 0.0
    true_anomaly_rad: float = 0.0
    mean_anomaly_rad: float | None = None
    frame: ElementFrame | None = None
    """That of the reference's `elements` if left out, or else the equator."""

    @model_validator(mode="after")
    def _one_anomaly(self) -> Self:
        if self.mean_anomaly_rad is not None and self.true_anomaly_rad:
            raise ValueError("give `true_anomaly` or `mean_anomaly`, not both")
        return self
