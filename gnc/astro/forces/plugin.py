"""A user's own force: the class to derive from, and how it is compiled and called.

It is compiled alone, and the integrator calls it by its address. So adding a force compiles only
that force, and never the integrator again.
"""

import math
from collections import namedtuple
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gnc.astro.forces.gravity import Gravity
from gnc.astro.forces.sunlight import Sunlight
from gnc.astro.forces.term import Loads, absolute, push
from gnc.errors import SetupError
from gnc.numerics.arrays import Array
from gnc.numerics.callbacks import call_at, compile_callback, compile_plain
from gnc.numerics.compiling import with_kernels
from gnc.numerics.vectors import ZERO, Vector, vector_at
from gnc.params import Params


class Particle(NamedTuple):
    """One spacecraft, as a force sees it. Vectors are in the absolute frame's axes."""

    position_m: Vector
    """From the centre of the central body, or of the smaller of two."""
    velocity_mps: Vector
    area_m2_per_kg: float
    """Its `area` over its present mass, or 0 if it has no area."""
    towards_sun: Vector
    """A unit vector."""
    sunlit: float
    """The share of the Sun's disc that it sees."""
    body_radius_m: float
    body_mu_m3_per_s2: float


class Force(Params):
    """A force that a scenario can list in `perturbations`. Its fields are its settings.

    numba compiles `acceleration` and `gradient`, so they may use only numbers, `math`, `Vector`
    and plain functions.
    """

    role: ClassVar[str] = "force"
    name: ClassVar[str]

    def acceleration(self, time_s: float, craft: Particle) -> Vector:
        """In m/s^2, in the absolute frame's axes."""
        raise NotImplementedError

    def longest_step_s(self) -> float:
        """The longest step that the integrator may take. A brief force must give its own length."""
        return math.inf

    def gradient(self, time_s: float, position_m: Vector) -> tuple[Vector, Vector, Vector]:
        """The derivatives of each part of the acceleration by position, for a filter's covariance.

        Leave it out unless they come near those of gravity, since that is all that it serves.
        """
        return ZERO, ZERO, ZERO


@with_kernels
class PluginForces(NamedTuple):
    """The addresses of the compiled sums of a model's own forces. They are 0 if it has none."""

    acceleration_address: int = 0
    gradient_address: int = 0
    step_limit_s: float = math.inf

    @classmethod
    def of(cls, forces: tuple[Force, ...]) -> "PluginForces":
        if not forces:
            return cls()
        acceleration, gradient = _compiled(forces)
        longest_s = min(float(force.longest_step_s()) for force in forces)
        if not longest_s > 0.0:
            raise SetupError("a force's `longest_step_s` must be positive", "perturbations")
        return cls(acceleration.address, gradient.address, longest_s)

    def accelerate_in(
        self,
        gravity: Gravity,
        sunlight: Sunlight,
        time_s: float,
        fleet: Array,
        loads: Loads,
        rates: Array,
    ) -> None:
        if not (self.acceleration_address and len(loads.area_m2_per_kg)):
            return
        body, centre = gravity.bodies[0], gravity.centre(0, time_s, 0)
        whereabouts, reference = sunlight.sun.whereabouts(time_s), ZERO
        for n in range(len(fleet)):
            own, area = ZERO, loads.area_m2_per_kg[n]
            if area >= 0.0:  # a negative one marks a stored reference, which no force moves
                r, v = absolute(fleet, n, 0), absolute(fleet, n, 3)
                light = sunlight.sun.light_at(time_s, whereabouts, r)
                craft = Particle(
                    r - centre, v, area, light.towards_sun, light.seen, body["radius"], body["mu"]
                )
                own = vector_at(call_at(self.acceleration_address, (time_s, craft)), 0)
            reference = reference if n else own
            push(rates, n, own, reference)

    def gradient(self, time_s: float, r: Vector, i: int, row: Vector) -> Vector:
        """`r` is from the central body."""
        if not self.gradient_address:
            return row
        return row + call_at(self.gradient_address, (time_s, r, float(i)))


# Compiled code is freed with its object, and equations hold only addresses, so none is dropped.
@lru_cache(maxsize=None)  # noqa: UP033
def _compiled(forces: tuple[Force, ...]) -> tuple[Any, Any]:
    acceleration, gradient = _no_acceleration, _no_gradient
    for force in forces:
        acceleration, gradient = _plus(force, acceleration, gradient)

    def flat_acceleration(numbers: Array) -> Vector:
        r, v, sun = vector_at(numbers, 1), vector_at(numbers, 4), vector_at(numbers, 8)
        craft = Particle(r, v, numbers[7], sun, numbers[11], numbers[12], numbers[13])
        return acceleration(numbers[0], craft)

    def flat_gradient(numbers: Array) -> Vector:
        return gradient(numbers[0], vector_at(numbers, 1), int(numbers[4]))

    try:
        return compile_callback(flat_acceleration), compile_callback(flat_gradient)
    except Exception as error:
        raise SetupError(_refusal(forces, error), "perturbations") from error


@compile_plain
def _no_acceleration(time_s: float, craft: Particle) -> Vector:
    return ZERO


@compile_plain
def _no_gradient(time_s: float, r: Vector, i: int) -> Vector:
    return ZERO


def _plus(force: Force, accelerations: Any, gradients: Any) -> tuple[Any, Any]:
    """Those compiled sums, with one more force in each."""
    cls, values = type(force), {name: _plain(value) for name, value in force if value is not None}
    settings = namedtuple("Settings", values)(**values)
    own_acceleration: Callable[..., Any] = compile_plain(cls.acceleration)
    own_gradient: Callable[..., Any] = compile_plain(cls.gradient)

    def acceleration(time_s: float, craft: Particle) -> Any:
        return accelerations(time_s, craft) + own_acceleration(settings, time_s, craft)

    def gradient(time_s: float, r: Vector, i: int) -> Any:
        return gradients(time_s, r, i) + own_gradient(settings, time_s, r)[i]

    return compile_plain(acceleration), compile_plain(gradient)


def _plain(value: Any) -> Any:
    """Three numbers become a Vector, and any other list of them an array."""
    if not isinstance(value, tuple):
        return value
    return Vector(*map(float, value)) if np.shape(value) == (3,) else np.array(value, float)


def _refusal(forces: Sequence[Force], error: Exception) -> str:
    """The most specific line of numba's long report, with its place in the user's file."""
    lines = [line.strip() for line in str(error).split("\n") if line.strip()]
    # Each call in the chain repeats this heading, and the innermost cause follows the last of them.
    headings = [k for k, line in enumerate(lines[:-1]) if "Failed in nopython mode" in line]
    cause = lines[headings[-1] + 1 :] if headings else lines or [type(error).__name__]
    reason = cause[0].partition(" for signature")[0]
    place = next((line for line in cause if line.startswith("File ")), "").removesuffix(":")
    names = " or ".join(repr(force.name) for force in forces)
    return (
        f"the force {names} cannot be compiled: {reason[:200]} ({place}); use only numbers, "
        "`math`, `Vector` and plain functions in it, and return a `Vector` on every path"
    )
