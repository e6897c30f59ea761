"""A scenario's forces in the real solar system."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from gnc.astro.bodies import Body
from gnc.astro.dynamics import Dynamics
from gnc.astro.sky import Air, Field, Sky
from gnc.errors import SetupError
from gnc.numerics.arrays import NS_PER_S, Array, Integers
from gnc.numerics.table import Table
from sim.basics.errors import InputError
from sim.formats.space_weather import date_of, read_space_weather
from sim.scenario.environment import Atmosphere, Ephemeris, TwoBody
from sim.scenario.epoch import anchored
from sim.sky.air import tabulated_air
from sim.sky.fields import field_of, oblate
from sim.sky.orientation import pole
from sim.sky.planets import PLANETS, third_body
from sim.sky.tabulating import Almanac

_YEAR_S = 365.25 * 86_400
_PARENTS = {"earth": "moon", "moon": "earth", "europa": "jupiter", "titan": "saturn"}
Environment = TwoBody | Ephemeris


def gravity_field(
    environment: Environment, body: Body, almanac: Almanac, folder: Path
) -> Field | None:
    if "gravity" not in environment.perturbations:
        return None
    if getattr(environment, "j2", None) is not None:
        raise SetupError('"gravity" brings its own J2; remove this, or use "j2"', "j2")
    table, year = environment.gravity, 2000.0 + almanac.epoch_ns / NS_PER_S / _YEAR_S
    try:
        path = Path(anchored(folder, table.file)) if table.file else None
        return field_of(body, path, table.degree, table.order, year)
    except SetupError as error:
        raise SetupError(str(error), ".".join(filter(None, ["gravity", error.key]))) from None
    except InputError as error:
        raise SetupError(str(error), "gravity.file") from None


def with_field(dynamics: Dynamics, environment: Environment, field: Field | None) -> Dynamics:
    """The central body with the field's GM, unless the scenario gives one, and its J2."""
    if field is None:
        return dynamics
    body, given = dynamics.bodies[0], getattr(environment, "mu_m3_per_s2", None)
    body = replace(body, mu_m3_per_s2=given or field.mu_m3_per_s2, j2=field.j2(body.radius_m))
    return replace(dynamics, bodies=(body, *dynamics.bodies[1:]), j2=body.j2)


def real_dynamics(
    bare: Dynamics,
    environment: Environment,
    almanac: Almanac,
    folder: Path,
    duration_s: float,
    wanted_s: tuple[float, float],
    warnings: list[str],
) -> Dynamics:
    """`bare` has the central body, or the circular problem. `wanted_s` is the span to tabulate."""
    centre, forces = bare.bodies[0], environment.perturbations
    if isinstance(environment, Ephemeris):
        bare = environment.dynamics()
        own = (
            third_body(centre.name, centre) if centre.name in ("earth", "moon") else bare.bodies[0]
        )
        centre = replace(centre, mu_m3_per_s2=own.mu_m3_per_s2)
        if centre.name in PLANETS:  # its moons are not among the bodies, so it has their mass
            centre = replace(
                centre, mu_m3_per_s2=third_body(centre.name, bare.bodies[1]).mu_m3_per_s2
            )
        bare = replace(bare, environment="ephemeris", pole=pole(centre.name, almanac.epoch_ns))
    bodies = (centre, *_others(centre, environment, bare))
    dynamics = replace(bare, bodies=bodies, body_x_m=(0.0,) * len(bodies), j2=0.0)
    field = gravity_field(environment, centre, almanac, folder)
    if field is None and "j2" in forces:
        field = oblate(centre)
    dynamics = with_field(dynamics, environment, field)

    names = [body.name for body in bodies]
    span_s = almanac.span_s(names, duration_s, wanted_s)
    run_ns = almanac.dates_ns(np.array([0.0, duration_s])).tolist()
    warnings += filter(None, [almanac.ephemeris.fallback(names, *run_ns)])
    air, axes, line = None, Table.empty(), Table.empty()
    if isinstance(environment, Ephemeris):
        line = almanac.line(centre.name, bodies[1].name, span_s)
    elif "drag" in forces and environment.atmosphere.model == "msis":
        air = _air(environment.atmosphere, almanac, folder, duration_s, warnings)
    if field is not None or air is not None:
        axes = almanac.axes(centre.name, span_s)
    return replace(dynamics, sky=Sky(almanac.paths(bodies, span_s), axes, line, field, air))


def _others(centre: Body, environment: Environment, bare: Dynamics) -> list[Body]:
    """The Sun and the centre's partner are there even with no pull, to shine and to shade."""
    pulling: set[str] = set(environment.perturbations)
    first = [_PARENTS.get(centre.name, "sun"), "sun"]
    if isinstance(environment, Ephemeris):
        pulling, first = {"sun", "earth", "moon", "planets"}, [bare.bodies[1].name, *first]
    if "planets" in pulling:
        pulling |= {*PLANETS, *(() if centre.name in ("earth", "moon") else ("earth", "moon"))}
    listed = [name for name in ("earth", "moon", *PLANETS) if name in pulling]
    bodies = [
        third_body(name, centre) for name in dict.fromkeys(first + listed) if name != centre.name
    ]
    return [
        replace(body, mu_m3_per_s2=body.mu_m3_per_s2 * (body.name in pulling)) for body in bodies
    ]


def _air(
    table: Atmosphere, almanac: Almanac, folder: Path, duration_s: float, warnings: list[str]
) -> Air:
    def constant(days: Integers) -> Array:
        return np.tile(
            np.array([table.f107, table.f107_mean or table.f107, table.ap]), (len(days), 1)
        )

    try:
        indices: Callable[[Integers], Array] = constant
        if table.file:
            indices = partial(_observed, Path(anchored(folder, table.file)), table.ap, warnings)
        return tabulated_air(almanac.epoch_ns, duration_s, indices)
    except (InputError, SetupError) as error:
        raise SetupError(str(error), "atmosphere.file" if table.file else "atmosphere") from None


def _observed(path: Path, ap: float | None, warnings: list[str], days: Integers) -> Array:
    weather = read_space_weather(path)
    indices = weather.on(days)
    if (missing := weather.missing(days)).size:
        warnings.append(
            f"{path}: it has no indices for {missing.size} of the run's days, from "
            f"{date_of(missing[0])}, so those of an earlier day are used; get the whole file"
        )
    lacking = np.isnan(indices[:, 2])
    if lacking.any() and ap is None:
        raise InputError(
            path,
            f"predicts no Ap for {date_of(days[lacking][0])}; give `ap` for such days, say 15",
        )
    indices[lacking, 2] = ap
    # A flare during the day's reading says nothing of the air, and would break the model.
    indices[:, 0] = np.where(indices[:, 0] > 400.0, indices[:, 1], indices[:, 0])
    return indices
