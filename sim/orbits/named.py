"""Periodic orbits by name."""

import math
import re
from typing import NamedTuple

from gnc.astro.dynamics import Dynamics
from gnc.astro.orbits.continuation import Kind
from gnc.astro.orbits.families import SELECTORS, Selector, measure
from gnc.astro.orbits.libration import resting_orbit
from gnc.astro.orbits.periodic import PeriodicOrbit
from gnc.errors import SetupError
from sim.basics.errors import quote, suggest
from sim.orbits.cache import family_of
from sim.results.formatting import quantity

SYNODIC_MONTH_S = 29.530589 * 86400

_KINDS: dict[str, Kind] = {"halo": "halo", "nrho": "halo", "lyapunov": "lyapunov", "dro": "dro"}
_BRANCHES = {"north": True, "northern": True, "south": False, "southern": False}
_UNITS = {"period": "s", "jacobi": "", "amplitude": "m", "periapsis": "m"}


class _Name(NamedTuple):
    kind: Kind | None
    point: int
    north: bool
    period_s: float | None


def _parse(name: str, dynamics: Dynamics) -> _Name:
    words = re.findall(r"[^\s,_-]+", re.sub(r"distant[\s_-]retrograde", "dro", name.lower()))
    slots: dict[str, set[str]] = {
        "family": set(),
        "point": set(),
        "branch": set(),
        "resonance": set(),
    }
    for word in words:
        if re.fullmatch(r"l?[1-5]", word):
            slots["point"].add(word[-1])
        elif re.fullmatch(r"[1-9]\d?:[1-9]\d?", word):
            slots["resonance"].add(word)
        elif word in _KINDS or word in _BRANCHES:
            slots["family" if word in _KINDS else "branch"].add(word)
        elif word not in ("the", "orbit", "libration", "point"):
            hint = suggest(word, [*_KINDS, "north", "south", "l1", "l2"])
            raise SetupError(f"{quote(word)} is not part of an orbit's name; {hint}", "family")
    for slot, found in slots.items():
        if len(found) > 1:
            raise SetupError(f"{quote(name)} gives more than one {slot}", "family")
    family, point, branch, resonance = (next(iter(found), "") for found in slots.values())

    kind = _KINDS.get(family)
    if branch and kind != "halo":
        raise SetupError("only halos are northern or southern", "family")
    if not (point or family in ("dro", "nrho")):
        raise SetupError(
            f'{quote(name)} needs a libration point, as in "L2 {family or "halo"}"', "family"
        )
    if kind and point not in (("",) if kind == "dro" else ("", "1", "2")):
        raise SetupError("halo and Lyapunov families start at L1 or L2, and DROs at none", "family")
    period_s = None
    if resonance:
        if dynamics.bodies[0].name != "moon":
            raise SetupError("a resonance counts lunar months; give a `period` here", "family")
        laps, months = map(int, resonance.split(":"))
        period_s = SYNODIC_MONTH_S * months / laps
    north = _BRANCHES.get(branch, family != "nrho")
    return _Name(kind, 0 if kind == "dro" else int(point or 2), north, period_s)


def find_orbit(
    dynamics: Dynamics,
    family: str,
    *,
    period_s: float | None = None,
    jacobi: float | None = None,
    amplitude_m: float | None = None,
    periapsis_m: float | None = None,
    member: int | None = None,
) -> PeriodicOrbit:
    """An orbit such as "L2 halo north", "L1 lyapunov", "DRO", "9:2 NRHO", or the point "L2".

    One selector picks the member. Where several fit, SetupError lists them, and `member` chooses.
    """
    if not dynamics.rate_radps:
        raise SetupError("families of orbits need the hill or cr3bp model", "family")
    name = _parse(family, dynamics)
    values = dict(zip(SELECTORS, (period_s, jacobi, amplitude_m, periapsis_m), strict=True))
    chosen = [(selector, value) for selector, value in values.items() if value is not None]
    if name.period_s:
        chosen.append(("period", name.period_s))
    if name.kind is None:
        if chosen or member:
            raise SetupError(
                f'a point has no members; name a family, as in "L{name.point} halo"', "family"
            )
        return resting_orbit(dynamics, name.point)
    if len(chosen) != 1 or not math.isfinite(chosen[0][1]):
        raise SetupError(
            "give exactly one of `period`, `amplitude`, `periapsis`, `jacobi` or a resonance"
        )

    selector, wanted = chosen[0]
    traced = family_of(dynamics, name.kind, name.point)
    fitting = traced.select(selector, wanted)
    if not fitting:
        known = traced.values[:, SELECTORS.index(selector)]
        low, high, asked = (
            quantity(x, _UNITS[selector], 7) for x in (known.min(), known.max(), wanted)
        )
        raise SetupError(f"no member has {asked}; the family runs from {low} to {high}", selector)
    if not (1 <= member <= len(fitting) if member is not None else len(fitting) == 1):
        options = "; ".join(
            f"{k + 1}: {_describe(orbit, name.kind)}" for k, orbit in enumerate(fitting)
        )
        count = f"{len(fitting)} members fit" if len(fitting) > 1 else "1 member fits"
        raise SetupError(f"{count}, so set `member` to one of these. {options}", "member")
    orbit = fitting[(member or 1) - 1]
    return orbit if name.north else orbit.mirrored()


def _describe(orbit: PeriodicOrbit, kind: Kind) -> str:
    def part(selector: Selector) -> str:
        return f"{selector} {quantity(measure(orbit, kind, selector), _UNITS[selector], 6)}"

    return ", ".join(map(part, SELECTORS))
