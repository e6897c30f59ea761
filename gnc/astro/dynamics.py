"""The two-body, Hill, CR3BP and ephemeris force models."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.bodies import BODIES, SYSTEMS, Body, System
from gnc.astro.equations import Equations, no_loads, potential_gradients, state_rates
from gnc.astro.forces import Forces
from gnc.astro.forces.oblateness import Oblateness
from gnc.astro.sky import Sky
from gnc.errors import ConvergenceError, SetupError
from gnc.numerics import integrator
from gnc.numerics.arrays import Array, norms, skew
from gnc.numerics.compiling import unchecked
from gnc.numerics.table import evaluate
from gnc.numerics.vectors import Vector

Environment = Literal["two-body", "hill", "cr3bp", "ephemeris"]
ENVIRONMENTS: tuple[Environment, ...] = ("two-body", "hill", "cr3bp", "ephemeris")

_TIDES = {"hill": (3.0, 0.0, -1.0), "cr3bp": (1.0, 1.0, 0.0)}


@dataclass(frozen=True)
class Dynamics:
    """A force model. Build one with `two_body`, `hill` or `cr3bp`.

    States are inertial for two-body, and in the rotating frame otherwise: centred on the smaller
    body for Hill, and on the barycentre for CR3BP. `bodies[0]` is the central or smaller body.
    The ephemeris model, which only a scenario builds, is inertial about the smaller body.
    """

    environment: Environment
    bodies: tuple[Body, ...]
    body_x_m: tuple[float, ...] = (0.0,)
    rate_radps: float = 0.0
    length_unit_m: float = 1.0
    j2: float = 0.0
    pole: tuple[float, float, float] = (0.0, 0.0, 1.0)
    """The unit vector that J2 and the atmosphere turn about."""
    sky: Sky | None = None
    """With it the bodies move, and its field stands for `j2`. A body with no mass only shades."""

    @classmethod
    def two_body(cls, body: Body | str = "earth", *, j2: bool = False) -> Self:
        centre = body if isinstance(body, Body) else _named(BODIES, body, "body")
        if j2 and not centre.j2:
            raise SetupError(f'no J2 is known for {centre.name}: give `j2`, or drop "j2"', "j2")
        return cls("two-body", (centre,), j2=centre.j2 if j2 else 0.0)

    @classmethod
    def hill(
        cls,
        system: str = "sun-earth",
        *,
        mu_m3_per_s2: float | None = None,
        rate_radps: float | None = None,
    ) -> Self:
        pair: System = _named(SYSTEMS, system, "system")
        mu = mu_m3_per_s2 or pair.secondary.mu_m3_per_s2
        rate = rate_radps or 1.0 / pair.time_unit_s
        body = replace(pair.secondary, mu_m3_per_s2=mu)
        return cls("hill", (body,), rate_radps=rate, length_unit_m=(mu / rate**2) ** (1 / 3))

    @classmethod
    def cr3bp(
        cls,
        system: str = "earth-moon",
        *,
        mass_ratio: float | None = None,
        length_unit_m: float | None = None,
        time_unit_s: float | None = None,
    ) -> Self:
        pair: System = _named(SYSTEMS, system, "system")
        ratio = pair.mass_ratio if mass_ratio is None else mass_ratio
        if not 0.0 < ratio <= 0.5:
            raise SetupError("the mass ratio must be above 0 and at most 0.5", "mass_ratio")
        length = length_unit_m or pair.length_unit_m
        rate = 1.0 / (time_unit_s or pair.time_unit_s)
        total = length**3 * rate**2
        bodies = (
            replace(pair.secondary, mu_m3_per_s2=ratio * total),
            replace(pair.primary, mu_m3_per_s2=(1.0 - ratio) * total),
        )
        return cls("cr3bp", bodies, ((1.0 - ratio) * length, -ratio * length), rate, length)

    @property
    def mu_m3_per_s2(self) -> float:
        return self.bodies[0].mu_m3_per_s2

    @property
    def time_unit_s(self) -> float:
        return 1.0 / self.rate_radps if self.rate_radps else 1.0

    @property
    def state_units(self) -> Array:
        """A nondimensional state times this is in SI."""
        return np.repeat([self.length_unit_m, self.length_unit_m / self.time_unit_s], 3)

    @cached_property
    def equations(self) -> Equations:
        """The model as the compiled kernels read it."""
        x, y, z = (self.rate_radps**2 * tide for tide in _TIDES.get(self.environment, (0.0,) * 3))
        rate = float(self.rate_radps) * (self.environment in _TIDES)
        return Equations(
            rate, Vector(x, y, z), Forces.of(self), self.sky.line if self.sky else None
        )

    @cached_property
    def oblateness(self) -> Oblateness:
        return Oblateness.of(self)

    @property
    def keplerian(self) -> "Dynamics":
        """The central body alone, as a point mass."""
        return Dynamics("two-body", self.bodies[:1], pole=self.pole)

    @cached_property
    def constants(self) -> Array:
        """Its numbers in one array: equal arrays mean equal motion."""
        rate, tide, forces, *_ = self.equations
        bodies = forces.gravity.bodies.view(float)
        numbers = [rate, *tide, self.oblateness.factor, *[0.0] * 5, *self.pole, *bodies]
        return np.append(numbers, self.sky.numbers() if self.sky else [])

    @cached_property
    def coriolis(self) -> Array:
        """d(acceleration)/d(velocity)."""
        return -2.0 * skew(np.array([0.0, 0.0, self.equations.rate_radps]))

    def rates(self, states: ArrayLike, times_s: ArrayLike = 0.0) -> Array:
        """Time derivative of coasting states, shaped (..., 6)."""
        rates = state_rates(self.equations, *flatten(times_s, states))
        return rates.reshape(np.shape(states))

    def gradient(self, states: ArrayLike, times_s: ArrayLike = 0.0) -> Array:
        """d(acceleration)/d(position), shaped (..., 3, 3)."""
        gradients = potential_gradients(self.equations, *flatten(times_s, states))
        return gradients.reshape((*np.shape(states)[:-1], 3, 3))

    def plant(self, states: ArrayLike, times_s: ArrayLike = 0.0) -> Array:
        """The matrix A of the linearized motion, shaped (..., 6, 6)."""
        plant = np.zeros((*np.shape(states)[:-1], 6, 6))
        plant[..., :3, 3:] = np.eye(3)
        plant[..., 3:, :3] = self.gradient(states, times_s)
        plant[..., 3:, 3:] = self.coriolis
        return plant

    def centres(self, times_s: ArrayLike = 0.0) -> Array:
        """Each body's position, in an array that broadcasts to (..., bodies, 3)."""
        if self.sky is None:
            return self._fixed_centres
        return evaluate(self.sky.paths, times_s)

    @cached_property
    def _fixed_centres(self) -> Array:
        return np.outer(self.body_x_m, [1.0, 0.0, 0.0])

    def distances(self, states: ArrayLike, times_s: ArrayLike = 0.0) -> Array:
        """Distance to each body's centre, shaped (..., bodies)."""
        return norms(np.asarray(states, dtype=np.float64)[..., None, :3] - self.centres(times_s))

    def local_rates(self, states: ArrayLike, times_s: ArrayLike = 0.0) -> Array:
        """How quickly relative motion turns at each state, in rad/s."""
        pulls = [body.mu_m3_per_s2 for body in self.bodies] / self.distances(states, times_s) ** 3
        return np.asarray(np.sqrt(pulls.sum(axis=-1)))

    def energy(self, states: ArrayLike) -> Array:
        """The conserved energy per kilogram. The Jacobi constant is -2 times this, scaled."""
        if self.sky is not None:
            raise SetupError("no energy is conserved in the real solar system")
        x = np.asarray(states, dtype=np.float64)
        distances = self.distances(x)
        r = distances[..., 0]
        tide = np.array(self.equations.tide)
        oblate = self.oblateness.factor / r**3 * ((x[..., 2] / r) ** 2 - 1 / 3)
        gravity = (1.0 / distances) @ [body.mu_m3_per_s2 for body in self.bodies]
        return np.asarray(
            0.5 * (norms(x[..., 3:]) ** 2 - x[..., :3] ** 2 @ tide) - gravity + oblate
        )

    def propagate(self, state: ArrayLike, times_s: ArrayLike, start_s: float = 0.0) -> Array:
        """Coast from `state` at `start_s` for each of `times_s`, shaped (..., 6)."""
        start = _rows(state)[None]
        return self.sample(np.zeros(1), start, times_s, start_s)[..., 0, :]

    def transition(self, state: ArrayLike, times_s: ArrayLike) -> tuple[Array, Array]:
        """The states and the state transition matrices from `state` at time 0."""
        start = np.vstack([np.asarray(state, dtype=np.float64), np.eye(6)])
        fleets = self.sample(np.zeros(1), start[None], times_s)
        return fleets[..., 0, :], np.swapaxes(fleets[..., 1:, :], -1, -2)

    def transitions(self, states: Array, span_s: ArrayLike, start_s: ArrayLike = 0.0) -> Array:
        """Each state's transition matrix over its span, to the accuracy that a filter needs."""
        starts, rows = flatten(start_s, states)
        spans = np.full(len(rows), span_s, np.float64)
        status, matrices = integrator.transitions(
            self.equations, rows, no_loads(7), starts, spans, 1e-9
        )
        if status != integrator.DONE:
            raise self.failure(np.append(starts, starts + spans))
        return np.asarray(matrices)

    def sample(
        self,
        knot_times_s: Array,
        knots: Array,
        times_s: ArrayLike,
        start_s: float = 0.0,
        sunlight_mps2: float = 0.0,
    ) -> Array:
        """Evaluate a stored trajectory. Each knot is a state, then any linear variations of it."""
        times, loads = np.array(times_s, dtype=np.float64), no_loads(knots.shape[1])
        if sunlight_mps2:
            loads = loads._replace(sunlight_mps2=np.array([sunlight_mps2]))
        status, fleets = unchecked(integrator.sample, self.sky is None)(
            self.equations,
            np.ascontiguousarray(knot_times_s, np.float64),
            np.ascontiguousarray(knots, np.float64),
            loads,
            float(start_s),
            times.ravel(),
        )
        if status != integrator.DONE:
            raise self.failure(start_s + times)
        return np.asarray(fleets).reshape(times.shape + fleets.shape[1:])

    def failure(
        self,
        times_s: ArrayLike,
        otherwise: str = "the integration failed: the path meets a body's centre",
    ) -> ConvergenceError:
        """Why an integration to those times stopped."""
        first_s, last_s = self.sky.span_s if self.sky else (-np.inf, np.inf)
        if first_s <= np.min(times_s) and np.max(times_s) <= last_s:
            return ConvergenceError(otherwise)
        return ConvergenceError(
            f"this looks beyond the model's tables of the solar system, which run from day "
            f"{first_s / 86_400:.4g} to day {last_s / 86_400:.4g}; lengthen `duration`"
        )


def flatten(times_s: ArrayLike, states: ArrayLike) -> tuple[Array, Array]:
    """A time for each state, and the states, in the one layout that kernels are compiled for."""
    times = np.empty(np.shape(states)[:-1])
    times[...] = times_s
    return times.ravel(), _rows(states)


def _rows(states: ArrayLike) -> Array:
    # A writable copy: numba would compile each kernel again for read-only arrays.
    return np.array(states, dtype=np.float64, order="C").reshape(-1, 6)


_Entry = TypeVar("_Entry")


def _named(table: dict[str, _Entry], name: str, key: str) -> _Entry:
    if name.lower() not in table:
        raise SetupError(f"unknown {key} {name!r}; choose from {', '.join(table)}", key)
    return table[name.lower()]
