"""The [reference] table."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from gnc.astro.dynamics import Dynamics
from gnc.astro.elements import Elements
from gnc.astro.model import Model
from gnc.astro.orbits.corrector import correct_orbit
from gnc.astro.orbits.libration import hill_radius_m
from gnc.astro.orbits.periodic import PeriodicOrbit
from gnc.errors import ConvergenceError, SetupError
from gnc.hardware import Knowledge, Surface
from gnc.numerics.arrays import Array, Vector3, frozen, norms
from gnc.quantities import Size, Span
from sim.basics.text import find_file
from sim.formats.orbits.read_as import ReadAs
from sim.orbits.catalogue import read_entry, system_of
from sim.orbits.named import find_orbit
from sim.scenario.schema import Absolute, Spacecraft

_CHOOSERS = ("period_s", "jacobi", "amplitude_m", "periapsis_m", "member")


class Reference(Surface):
    knowledge: Knowledge = Knowledge()
    elements: Elements | None = None
    file: str | None = Field(default=None, min_length=1, max_length=4096)
    """An OPM, OEM, TLE, OMM, SP3, Horizons table or STK ephemeris to start from."""
    trajectory: str | None = Field(default=None, min_length=1, max_length=4096)
    """Such a file to follow for the whole run, with its burns."""
    object: str | int | None = None
    """Its name or number, where the file holds several."""
    read_as: ReadAs | None = None
    absolute: Absolute | None = None
    """A state to coast from, in the absolute frame."""
    state: tuple[float, float, float, float, float, float] | None = None
    """A nondimensional state on a periodic orbit."""
    position_m: Vector3 | None = None
    velocity_mps: Vector3 | None = None
    period_s: Span | None = None
    family: str | None = Field(default=None, max_length=100)
    """A name such as "L2 halo north", "9:2 NRHO", "DRO" or "L1"."""
    point: str | None = Field(default=None, max_length=2)
    branch: str | None = Field(default=None, max_length=20)
    jacobi: float | None = None
    amplitude_m: Size | None = None
    periapsis_m: Size | None = None
    member: int | None = None
    catalogue: str | None = Field(default=None, max_length=4096)
    row: int | None = None
    id: int | None = None
    phase_rad: float = 0.0
    """How far round the orbit time 0 is; 360 degrees is one period."""
    follow: str | None = Field(default=None, max_length=100)
    """A spacecraft whose mass and surface the reference has, so that both are pushed alike."""

    @model_validator(mode="after")
    def _has_a_file_to_read(self) -> Self:
        if self.read_as is not None and not (self.file or self.trajectory):
            raise ValueError("`read_as` says how to read a `file` or a `trajectory`; give that too")
        return self

    @field_validator("knowledge")
    @classmethod
    def _is_absolute(cls, known: Knowledge) -> Knowledge:
        if known.of == "relative" and "of" in known.model_fields_set:
            raise ValueError("is always of the reference's absolute state; remove `of`")
        return known

    def surface(self, fleet: Sequence[Spacecraft]) -> Surface:
        if self.follow is None:
            return self
        if self.model_fields_set & set(Surface.model_fields):
            raise SetupError(
                "takes that spacecraft's mass and area; remove the reference's own", "follow"
            )
        for craft in fleet:
            if craft.name == self.follow:
                return craft
        names = ", ".join(craft.name for craft in fleet[:10])
        raise SetupError(f"no spacecraft is named {self.follow!r}; choose from {names}", "follow")

    @model_validator(mode="before")
    @classmethod
    def _scaled_state_has_a_scaled_period(cls, data: Any) -> Any:
        if (
            isinstance(data, dict)
            and "follow" in data
            and str(data["follow"]).lower().endswith(("true", ".oem"))
        ):
            raise ValueError(
                '`follow` names a spacecraft; to follow an OEM, give trajectory = "FILE"'
            )
        if isinstance(data, dict) and "state" in data and type(data.get("period")) in (int, float):
            return {**data, "period": f"{data['period']!r} TU"}
        return data

    def model(
        self, dynamics: Dynamics, folder: Path, table: dict[str, Any], real: bool = False
    ) -> tuple[Model, list[str]]:
        """The model, and warnings. A catalogue row is copied into `table` for reruns.

        For the `real` solar system it is only the first guess, in the circular problem.
        """
        given = self.model_fields_set
        if dynamics.environment == "two-body":
            given = given - {"knowledge", "follow", *Surface.model_fields}
            if self.elements and given == {"elements"}:
                return Model.from_elements(dynamics, self.elements), []
            if given not in ({"position_m", "velocity_mps"}, {"absolute"}):
                raise SetupError(
                    "a two-body reference takes `elements`, a `file`, a `trajectory`, or "
                    "`position` and `velocity`"
                )
            parts = self.absolute.state if self.absolute else [self.position_m, self.velocity_mps]
            return coasting(dynamics, frozen(np.array(parts).ravel()), real), []

        if "knowledge" in given:
            message = "only a two-body chief is uncertain; give each spacecraft its `knowledge`"
            raise SetupError(message, "knowledge")
        given = given - {"phase_rad", "follow", *Surface.model_fields}
        warnings: list[str] = []
        if real and self.absolute and given <= {"absolute", "period_s"}:
            state = frozen(self.absolute.state)
            return Model(dynamics, state, self.period_s or _rough_period_s(dynamics, state)), []
        if self.family and given <= {"family", "point", "branch", *_CHOOSERS}:
            name = " ".join(filter(None, [self.family, self.point, self.branch]))
            orbit = find_orbit(dynamics, name, **{key: getattr(self, key) for key in _CHOOSERS})
        elif self.catalogue and given <= {"catalogue", "row", "id"}:
            entry = read_entry(find_file(folder, self.catalogue), self.row, self.id)
            orbit, warnings = entry.orbit(dynamics, guess=real)
            for key in given:
                del table[key]
            table |= {"state": list(entry.state), "period": entry.period}
        elif given == {"state", "period_s"}:
            orbit = self._through_state(dynamics, real)
        elif given == {"position_m", "velocity_mps", "period_s"}:
            state = np.array([self.position_m, self.velocity_mps]).ravel()
            orbit = correct_orbit(dynamics, state, self.period_s or 0.0)
        else:
            raise SetupError(
                f"{'an ephemeris' if real else f'a {dynamics.environment}'} reference takes a "
                "`family`; or a `catalogue` with `row` or `id`; or `period` with `state`, or with "
                "`position` and `velocity`"
                + "; or in ICRF axes, an `absolute` state, a `file` or a `trajectory`"
                * real
            )
        if self.phase_rad:
            orbit = orbit.shifted(self.phase_rad / math.tau % 1.0 * orbit.period_s)
        return Model.from_orbit(orbit), warnings + orbit.cautions()

    def _through_state(self, dynamics: Dynamics, real: bool) -> PeriodicOrbit:
        """A hill scenario becomes an ephemeris one too, so there its units will also do."""
        state, period_s = np.array(self.state), self.period_s or 0.0
        try:
            return correct_orbit(dynamics, state * dynamics.state_units, period_s)
        except ConvergenceError:
            if not real:
                raise
        hill = Dynamics.hill(system_of(dynamics))
        return correct_orbit(hill, state * hill.state_units, period_s)


def coasting(dynamics: Dynamics, state: Array, real: bool) -> Model:
    """Among real bodies it may be a flyby. For its period, that of a circle stands in."""
    mu, distance_m = dynamics.mu_m3_per_s2, float(norms(state[:3]))
    escaping = distance_m * (state[3:] @ state[3:]) >= 2.0 * mu * (1.0 - 1e-9)
    if real and escaping and distance_m > dynamics.bodies[0].radius_m:
        return Model(dynamics, state, math.tau * math.sqrt(distance_m**3 / mu))
    return Model(dynamics, state, Elements.from_state(mu, state).period_s(mu))


def _rough_period_s(dynamics: Dynamics, state: Array) -> float:
    """Kepler's, near the smaller body. Orbits about L1 and L2 take about half the bodies' own."""
    libration_s = math.pi / dynamics.rate_radps
    if norms(state[:3]) > 1.3 * hill_radius_m(dynamics):
        return libration_s
    return min(libration_s, coasting(dynamics.keplerian, state, real=True).period_s)
