"""Named bodies and three-body systems."""

import math
from dataclasses import dataclass

AU_M = 149_597_870_700.0


@dataclass(frozen=True)
class Body:
    name: str
    mu_m3_per_s2: float
    radius_m: float
    j2: float = 0.0
    sun_distance_m: float = 0.0


@dataclass(frozen=True)
class System:
    """Two bodies in a circular orbit, with the units that make their distance and rate 1."""

    primary: Body
    secondary: Body
    mass_ratio: float
    length_unit_m: float
    time_unit_s: float


BODIES = {
    body.name: body
    for body in (
        Body("sun", 1.32712440018e20, 695_700e3),
        Body("earth", 3.986004418e14, 6_378_137.0, 1.08262668e-3, AU_M),
        Body("moon", 4.9028e12, 1_737_400.0, 2.033e-4, AU_M),
        Body("mars", 4.282837e13, 3_396_200.0, 1.9566e-3, 227_939_200e3),
        Body("jupiter", 1.26686534e17, 71_492e3, 1.46965e-2, 778_479_000e3),
        Body("europa", 3.2027e12, 1_560_800.0, 0.0, 778_479_000e3),
        # Saturn's J2 is published for a radius of 60,330 km, so it is scaled to the equator's.
        Body("saturn", 3.7931187e16, 60_268e3, 1.6298e-2 * (60_330 / 60_268) ** 2, 1_432_041_000e3),
        Body("titan", 8.97814e12, 2_574_700.0, 0.0, 1_432_041_000e3),
    )
}


# Only in the circular problem, for JPL's catalogue.
_SMALL_MOONS = {
    "enceladus": Body("enceladus", 7.2112e9, 252_100.0, 0.0, 1_432_041_000e3),
    "phobos": Body("phobos", 7.087e5, 11_267.0, 0.0, 227_939_200e3),
}


def _system(primary: str, secondary: str, distance_m: float) -> System:
    large, small = BODIES[primary], (BODIES | _SMALL_MOONS)[secondary]
    total = large.mu_m3_per_s2 + small.mu_m3_per_s2
    time_unit_s = math.sqrt(distance_m**3 / total)
    return System(large, small, small.mu_m3_per_s2 / total, distance_m, time_unit_s)


SYSTEMS = {
    "sun-earth": _system("sun", "earth", AU_M),
    # The mass ratio of JPL's periodic orbit catalogue, with the units that most papers use.
    "earth-moon": System(
        BODIES["earth"], BODIES["moon"], 0.01215058560962404, 384_400e3, 375_190.26
    ),
    "sun-mars": _system("sun", "mars", BODIES["mars"].sun_distance_m),
    "sun-jupiter": _system("sun", "jupiter", BODIES["jupiter"].sun_distance_m),
    "jupiter-europa": _system("jupiter", "europa", 671_100e3),
    "saturn-titan": _system("saturn", "titan", 1_221_870e3),
    "saturn-enceladus": _system("saturn", "enceladus", 238_020e3),
    "mars-phobos": _system("mars", "phobos", 9_376e3),
}
