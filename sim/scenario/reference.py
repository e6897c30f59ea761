"""The [reference] table."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from gnc.astro.dynamics import Dynamics
from gnc.astro.elements import Elements
from gnc.astro.model import Model
from gnc.astro.orbits.corrector import correct_orbit
from gnc.errors import SetupError
from gnc.hardware import Spread, Surface
from gnc.numerics.arrays import Vector3, frozen
from gnc.quantities import Size, Span
from sim.basics.text import find_file
from sim.orbits.catalogue import read_entry
from sim.orbits.named import find_orbit
from sim.scenario.schema import Spacecraft

_CHOOSERS = ("period_s", "jacobi", "amplitude_m", "periapsis_m", "member")


class Reference(Surface):
    knowledge: Spread = Spread()
    elements: Elements | None = None
    file: str | None = Field(default=None, min_length=1, max_length=4096)
    """An OPM or OEM."""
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
        if isinstance(data, dict) and "state" in data and type(data.get("period")) in (int, float):
            return {**data, "period": f"{data['period']!r} TU"}
        return data

    def model(
        self, dynamics: Dynamics, folder: Path, table: dict[str, Any]
    ) -> tuple[Model, list[str]]:
        """The model, and warnings. A catalogue row is copied into `table` for reruns."""
        given = self.model_fields_set
        if dynamics.environment == "two-body":
            given = given - {"knowledge", "follow", *Surface.model_fields}
            if self.elements and given == {"elements"}:
                return Model.from_elements(dynamics, self.elements), []
            if given != {"position_m", "velocity_mps"}:
                raise SetupError(
                    "a two-body reference takes `elements`, a `file`, or `position` and `velocity`"
                )
            state, mu = (
                frozen(np.array([self.position_m, self.velocity_mps]).ravel()),
                dynamics.mu_m3_per_s2,
            )
            return Model(dynamics, state, Elements.from_state(mu, state).period_s(mu)), []

        given = given - {"phase_rad", "follow", *Surface.model_fields}
        warnings: list[str] = []
        if self.family and given <= {"family", "point", "branch", *_CHOOSERS}:
            name = " ".join(filter(None, [self.family, self.point, self.branch]))
            orbit = find_orbit(dynamics, name, **{key: getattr(self, key) for key in _CHOOSERS})
        elif self.catalogue and given <= {"catalogue", "row", "id"}:
            entry = read_entry(find_file(folder, self.catalogue), self.row, self.id)
            orbit, warnings = entry.orbit(dynamics)
            for key in given:
                del table[key]
            table |= {"state": list(entry.state), "period": entry.period}
        elif given == {"state", "period_s"}:
            orbit = correct_orbit(
                dynamics, np.array(self.state) * dynamics.state_units, self.period_s or 0.0
            )
        elif given == {"position_m", "velocity_mps", "period_s"}:
            state = np.array([self.position_m, self.velocity_mps]).ravel()
            orbit = correct_orbit(dynamics, state, self.period_s or 0.0)
        else:
            raise SetupError(
                f"a {dynamics.environment} reference takes a `family`; or a `catalogue` with "
                "`row` or `id`; or `period` with `state`, or with `position` and `velocity`"
            )
        if self.phase_rad:
            orbit = orbit.shifted(self.phase_rad / math.tau % 1.0 * orbit.period_s)
        return Model.from_orbit(orbit), warnings + orbit.cautions()
