"""One cycle of the transfer law over a whole cluster, compiled: survey it, then steer it."""

import math
from typing import Any, NamedTuple

import numpy as np

from gnc.astro.integrals import Planet, halves, integrals_of, mean_orbit, put_halves, worst_miss
from gnc.control.transfer import law
from gnc.control.transfer.coupling import Coupling, pull
from gnc.numerics.arrays import Array, Integers, Records
from gnc.numerics.compiling import in_place, inlined
from gnc.numerics.vectors import ZERO, cross, dot, norm, put, vector_at

_DEFAULT_THRUST, _MOST_ECCENTRIC = 0.005, 0.98
STABLE_STEP = 2.0
_CRAFT = [
    ("place", np.int64),  # among this computer's own, or -1
    ("group", np.int64),
    *((name, float) for name in ("degree", "thrust_n", "floor_m", "gain", "limit_mps2")),
    ("pace_mps2", float),  # 0 until it is chosen
    ("rise", float),  # these and `away` are a group's, and stand in the row of its label
    ("fall", float),
    *((name, bool) for name in ("present", "away", "settled", "stopped", "thrusting", "dark")),
]
_ERRORS, _PULLS, _AIMED, _PULSES = range(4)


class Rules(NamedTuple):
    planet: Planet
    form: law.Form
    gain: float
    most_mps2: float
    restart: float
    """In tolerances; or 0, never to stop."""


class Cluster(NamedTuple):
    """With a row for each spacecraft of the whole fleet."""

    craft: Records
    links: Integers
    anchors: Array
    flown: Array
    """Mean orbits."""
    work: Array

    @classmethod
    def of(cls, coupling: Coupling) -> "Cluster":
        count = len(coupling.anchors)
        craft, work = np.zeros(count, _CRAFT), np.zeros((4, count, law.ERRORS))
        blank = cls(craft, coupling.links, np.zeros(count), np.zeros((count, 6)), work)
        return blank.coupled(coupling)

    def coupled(self, coupling: Coupling) -> "Cluster":
        self.craft["group"], self.craft["degree"] = coupling.groups, coupling.degrees
        links = np.array(coupling.links, np.int64, order="C")
        return self._replace(links=links, anchors=coupling.anchors.astype(float))


@in_place
def survey(
    rules: Rules,
    cluster: Cluster,
    states: Array,
    masses_kg: Array,
    goals: tuple[Array, Array, Array],
) -> tuple[float, bool, bool]:
    """Find each one's orbit, gain and thrust limit, and whether its group has settled.

    `goals` are the orbits, their tolerances and the errors in slot. Returns the fastest orbit's
    rate, whether any thrusts, and whether any must stop, start again or be given a pace.
    """
    (orbits, tolerances, slot_errors_rad), craft, mu = goals, cluster.craft, rules.planet.mu
    fastest, thrusting, news = 0.0, False, False
    for own in craft:
        own["away"] = False
    for n, own in enumerate(craft):
        r, v = halves(states[n])
        flown = mean_orbit(rules.planet, r, v)
        put_halves(cluster.flown[n], flown)
        size_m = norm(r) / max(2.0 - norm(r) * dot(v, v) / mu, 0.01)
        rate = math.sqrt(mu / size_m**3)
        limit = own["thrust_n"] / masses_kg[own["place"]] if own["place"] >= 0 else math.inf
        limit, fastest = min(limit, rules.most_mps2), max(fastest, rate)
        if rules.form.polar:
            own["gain"] = rules.gain * rate * mu / size_m / max(own["degree"], 1.0)
            limit = _DEFAULT_THRUST * mu / size_m**2 if math.isinf(limit) else limit
        own["limit_mps2"] = min(limit, own["pace_mps2"]) if own["pace_mps2"] else limit

        miss = worst_miss(mu, flown, halves(orbits[n]), tolerances[n])
        miss = max(miss, abs(slot_errors_rad[n]) / tolerances[n, 3])
        if own["present"] and miss > (rules.restart if own["stopped"] else 1.0):
            craft[own["group"]]["away"] = True
    for own in craft:
        own["settled"] = rules.restart > 0.0 and not craft[own["group"]]["away"]
        own["thrusting"] = own["present"] and not own["stopped"]
        thrusting |= own["thrusting"]
        news |= own["settled"] != own["stopped"] or (own["thrusting"] and not own["pace_mps2"])
    return fastest, thrusting, news


@in_place
def shade(
    sunlight: Any, mu: float, craft: Records, states: Array, time_s: float, span_s: float
) -> None:
    """Mark those that are in shadow at either end of their burns."""
    for n, own in enumerate(craft):
        r, v = halves(states[n])
        later = law.ahead(mu, r, v, _burn_s(own, span_s))[0]
        own["dark"] = min(sunlight.seen_at(time_s, r), sunlight.seen_at(time_s, later)) <= 0.5


@inlined
def _burn_s(own: Any, span_s: float) -> float:
    return span_s if own["thrust_n"] < math.inf else 0.0


@in_place
def steer(
    rules: Rules,
    cluster: Cluster,
    states: Array,
    aims: Array,
    timing: tuple[float, float],
    out: tuple[Array, Array],
) -> tuple[float, bool, bool]:
    """Fill in `out` with the pulses and the accelerations of this computer's own spacecraft.

    `timing` is the pulse's span, and the least effectivity at which to thrust. Returns V, whether
    any of them is thrusting, and whether a pulse was cut short.
    """
    (craft, links, anchors, flown, work), (span_s, least), mu = cluster, timing, rules.planet.mu
    for n in range(len(craft)):
        for i, part in enumerate(law.error(rules.form, halves(flown[n]), halves(aims[n]))):
            work[_ERRORS, n, i] = part
    value, firing = pull(links, anchors, work[_ERRORS], work[_PULLS]) / 2, False
    for own in craft:
        own["rise"] = own["fall"] = 0.0
    for n, own in enumerate(craft):
        # A long burn is aimed for where its middle will be.
        r, v = law.ahead(
            mu, vector_at(states[n], 0), vector_at(states[n], 3), _burn_s(own, span_s) / 2
        )
        slopes = law.by_integrals(rules.form, cross(r, v), work[_PULLS, n])
        slope, pulse = law.by_velocity(r, v, slopes), ZERO
        able = own["thrusting"] and not own["dark"]
        if able and (not least or law.effectivity(mu, r, v, slopes) >= least):
            thrust = min(own["gain"], own["limit_mps2"] / max(norm(slope), 1e-300))
            pulse = -span_s * thrust * slope  # Eq. 67
        put_halves(work[_AIMED, n], (r, v))
        put(work[_PULSES, n], 0, pulse)
        craft[own["group"]]["fall"] -= dot(slope, pulse)

    _weigh_overshoot(rules, cluster, aims)
    cut = False
    for n, own in enumerate(craft):
        group, pulse = craft[own["group"]], vector_at(work[_PULSES, n], 0)
        # Pulses that would carry V past its lowest and up again are cut to end at the lowest.
        if group["rise"] > (1.0 if rules.form.polar else STABLE_STEP) * group["fall"]:
            pulse, cut = group["fall"] / max(group["rise"], 1e-300) * pulse, True
        if own["place"] >= 0:
            if own["floor_m"]:
                r, v = halves(work[_AIMED, n])
                pulse = law.kept_safe(mu, r, v, pulse, own["floor_m"], _MOST_ECCENTRIC)
            put(out[0][own["place"]], 0, pulse)
            out[1][own["place"]], firing = norm(pulse) / span_s, firing or own["thrusting"]
    return value, firing, cut


@inlined
def _weigh_overshoot(rules: Rules, cluster: Cluster, aims: Array) -> None:
    """Each group's rise is d' L d, where d is what the pulses change in e."""
    (craft, links, anchors, _, work), mu = cluster, rules.planet.mu
    changes, pulls = work[_ERRORS], work[_PULLS]
    for n in range(len(craft)):
        (r, v), aim = halves(work[_AIMED, n]), halves(aims[n])
        before = law.error(rules.form, integrals_of(mu, r, v), aim)
        v = v + vector_at(work[_PULSES, n], 0)
        for i, part in enumerate(law.error(rules.form, integrals_of(mu, r, v), aim)):
            changes[n, i] = part - before[i]
    pull(links, anchors, changes, pulls)
    for n, own in enumerate(craft):
        for i in range(law.ERRORS):
            craft[own["group"]]["rise"] += changes[n, i] * pulls[n, i]
