"""The units that a scenario may name. pint gives their sizes.

It knows a thousand, so that nearly any slip is one of them: `R_E` is the electron's radius, and
`as` an attosecond. Only those that this field could mean are let through.
"""

import re
from functools import cache, lru_cache
from typing import Any

from gnc.astro.bodies import BODIES
from sim.basics.errors import quote

Dimensions = tuple[tuple[str, int], ...]

REVOLUTIONS = re.compile(r"(?i)\brev(olution)?s?\b")
_EARTH_RADIUS = re.compile(r"R_?E|Re|(?i:r_?earth|earth_radi(us|i))")
_IMPULSE = re.compile(r"([nuμmk]?N)s")
_SPELLINGS = {"°": "deg", "%": "percent", "AU": "au", "KM": "km", "lbm": "lb", "NM": "nmi"}
_SPELLINGS |= dict.fromkeys(("uas", "μas"), "microarcsecond")
_METRIC = (
    "meter|second|gram|newton|radian|degree|arcsecond|hertz|joule|watt|pascal|galileo|"
    "standard_gravity|meter_per_second"
)
_PLAIN = (
    "megameter|gigameter|megajoule|micron|inch|foot|yard|mile|nautical_mile|astronomical_unit|"
    "light_year|parsec|minute|hour|day|week|fortnight|month|year|decade|century|"
    "(sidereal|synodic|tropical|common|gregorian)_(day|month|year)|"
    "metric_ton|pound|ounce|slug|force_(pound|ounce|kilogram|gram)|dyne|"
    "arcminute|turn|revolutions_per_(minute|second)|percent|permille|ppm|"
    "knot|(kilometer|mile|foot)_per_(hour|second)|square_(inch|foot)"
)
_MEANT = re.compile(f"(pico|nano|micro|milli|centi|deci|kilo)?({_METRIC})|{_PLAIN}")


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@lru_cache(maxsize=1024)
def lookup(name: str) -> tuple[float, Dimensions]:
    """One unit's size, in its root units."""
    import pint

    if _EARTH_RADIUS.fullmatch(name):
        return BODIES["earth"].radius_m, lookup("m")[1]
    if impulse := _IMPULSE.fullmatch(name):
        size, force = lookup(impulse[1])
        return size, (*force, *lookup("s")[1])
    spelled, known = _SPELLINGS.get(name, REVOLUTIONS.sub("turn", name)), ""
    # Capitals are forgiven in a word, but not where they may be a prefix, as in MPa.
    for each in [spelled, *[spelled.lower()] * (len(name) > 2)]:
        try:
            meaning = _registry().get_name(each)
        except pint.PintError:
            continue
        if _MEANT.fullmatch(meaning):
            factor, root = _registry().get_root_units(meaning)
            return float(factor), tuple(_registry().Quantity(1, root).unit_items())
        if each == spelled and (known := meaning).startswith("mega"):
            break
    if known:
        meaning = known.replace("_", " ")
        raise ValueError(f"{quote(name)} is not a known unit here; it would mean the {meaning}")
    raise ValueError(f"{quote(name)} is not a known unit")
