"""Gravity fields: the built-in ones, or a file's."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from gnc.astro.bodies import Body
from gnc.astro.sky import Field
from gnc.errors import SetupError
from sim.formats.icgem import read_field
from sim.sky.planets import DATA

DEFAULT_DEGREE = 70


def field_of(
    body: Body, path: Path | None, degree: int | None, order: int | None, year: float
) -> Field:
    wanted = degree or max(DEFAULT_DEGREE, order or 0)
    if path is None:
        field = _built_in(body.name)
    else:
        field = _from_file(path, wanted, year, path.stat().st_mtime_ns if path.is_file() else 0)
        if abs(field.mu_m3_per_s2 / body.mu_m3_per_s2 - 1.0) > 0.01:
            raise SetupError(
                f"its GM is {field.mu_m3_per_s2:.5g} m^3/s^2, and that of {body.name} is "
                f"{body.mu_m3_per_s2:.5g}; use a field of that body, in SI units",
                "file",
            )
        if abs(field.radius_m / body.radius_m - 1.0) > 0.1:
            raise SetupError(f"its radius of {field.radius_m:.5g} m is not {body.name}'s", "file")
    for key, asked in (("degree", degree), ("order", order)):
        if (asked or 0) > field.degree:
            source = f"the built-in field of {body.name}" if path is None else path.name
            raise SetupError(
                f"{source} ends at degree {field.degree}; ask for that, or name an ICGEM `file` "
                "that goes higher",
                key,
            )
    return field.cut(wanted, wanted if order is None else order)


def oblate(body: Body) -> Field:
    """J2 alone."""
    terms = np.zeros((2, 3, 1))
    terms[0, 2, 0] = -body.j2 / 5.0**0.5
    return Field(body.mu_m3_per_s2, body.radius_m, terms)


@lru_cache(maxsize=4)
def _from_file(path: Path, degree: int, year: float, _version: int) -> Field:
    return read_field(path, degree, year)


@lru_cache(maxsize=2)
def _built_in(body: str) -> Field:
    if body not in ("earth", "moon"):
        raise SetupError(f'no field of {body} is built in; name an ICGEM `file`, or use "j2"')
    with np.load(DATA / f"{body}.npz", allow_pickle=False) as stored:
        return Field(float(stored["mu"]), float(stored["radius"]), stored["terms"])
