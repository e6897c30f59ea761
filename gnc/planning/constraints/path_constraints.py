"""Everything that a plan must stay clear of, as one set of rules."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gnc.numerics.arrays import Array
from gnc.planning.constraints.corridor import Cone
from gnc.planning.constraints.dispersion import Dispersion
from gnc.planning.constraints.half_spaces import (
    NEAREST,
    NO_HALF_SPACES,
    SIDES,
    HalfSpaces,
    Rule,
    Side,
    Survey,
)
from gnc.planning.constraints.passive_safety import Passive
from gnc.planning.constraints.spheres import Sphere, Spheres
from gnc.planning.engine import Engine
from gnc.planning.limits import Corridor, PassiveSafety
from gnc.planning.transfer import Burns, Transfer


class CorridorEntry(NamedTuple):
    """When the path is in the corridor: from the start, or to the end, or both."""

    from_s: float = math.inf
    until_s: float = math.inf
    mouth_m: float = math.inf
    """If it goes where no drift is safe, the distance within which that is not asked."""

    def during(self, start_s: float, end_s: float) -> tuple[float, float]:
        return max(start_s, self.from_s), min(end_s, self.until_s)

    def outside(self, start_s: float, end_s: float) -> tuple[float, float]:
        if self.from_s == -math.inf:
            return max(start_s, self.until_s), end_s
        return start_s, min(end_s, self.from_s)


@dataclass(frozen=True, eq=False)
class PathConstraints:
    """All that one planned path must keep to."""

    keep_out_m: float = 0.0
    safety: PassiveSafety | None = None
    corridor: Corridor | None = None
    entry: CorridorEntry = field(default_factory=CorridorEntry)
    dispersion: Dispersion = field(default_factory=Dispersion)
    others: Sequence[Sphere] = ()
    ring_m: float = 0.0
    """The corridor's range, or as much of it as can be kept to."""
    searching: bool = True
    """Whether other ways round may be tried, where an earlier plan's fails."""

    def settled(self) -> "PathConstraints":
        """For adjusting a plan. Among drifts, the search is too slow to repeat each time."""
        return replace(self, searching=self.safety is None)

    def rules(self, transfer: Transfer, first_s: float, engine: Engine) -> "Rules | None":
        """No burn may come before `first_s`."""
        whole, entry, rules = (transfer.time_s, transfer.end_s), self.entry, list[Rule]()
        outside, inside = entry.outside(*whole), entry.during(*whole)
        if outside[0] < outside[1] and max(self.keep_out_m, self.ring_m):
            key = "keep_out" if self.keep_out_m >= self.ring_m else "corridor"
            radius_m = max(self.keep_out_m, self.ring_m)
            name = "keep-out sphere" if key == "keep_out" else "range of the corridor, off its cone"
            sphere = Sphere(radius_m, f"the {radius_m:.6g} m {name}")
            rules.append(Spheres(transfer, key, [sphere], outside, first_s))
        if self.others:
            rules.append(Spheres(transfer, "separation", self.others, whole, first_s))
        if self.corridor and inside[0] < inside[1]:
            rules.append(Cone(transfer, self.corridor, inside, entry.mouth_m))
        start_s, end_s = outside if entry.mouth_m < math.inf else whole
        if self.safety and max(start_s, first_s) <= end_s and start_s < end_s:
            span_s = max(start_s, first_s), end_s
            rules.append(Passive(transfer, self.safety, span_s, self.dispersion, engine))
        return Rules(rules, self.searching) if rules else None


NO_CONSTRAINTS = PathConstraints()


@dataclass(frozen=True, eq=False)
class Rules:
    rules: Sequence[Rule]
    searching: bool

    def survey(self, burns: Burns) -> Survey:
        """It takes the key of the rule with the least room."""
        surveys = [rule.survey(burns) for rule in self.rules]
        worst = min(surveys, key=lambda each: each.slack)

        def half_spaces(nodes_s: Array, side: Side = NEAREST) -> HalfSpaces:
            return NO_HALF_SPACES.plus(*(each.half_spaces(nodes_s, side) for each in surveys))

        return Survey(worst.key, worst.slack, half_spaces)

    def clears(self, burns: Burns) -> bool:
        return all(rule.survey(burns).slack >= 0.0 for rule in self.rules)

    def guesses(self, burns: Burns, nodes_s: Array) -> list[HalfSpaces]:
        """Each way round what these burns meet; and each rule's own, under the other rules."""
        surveys = [rule.survey(burns) for rule in self.rules]
        ways = [[each.half_spaces(nodes_s, side) for each in surveys] for side in SIDES]
        found = [NO_HALF_SPACES.plus(*half_spaces) for half_spaces in ways]
        for k, rule in enumerate(self.rules):
            others = ways[0][:k] + ways[0][k + 1 :]
            found += [half_spaces.plus(*others) for half_spaces in rule.guesses(burns, nodes_s)]
        return found

    def refuse_the_impossible(self, burns: Burns) -> None:
        for rule in self.rules:
            rule.refuse_the_impossible(burns)

    def nodes_s(self) -> Array:
        """Burn times that the rules call for: a corridor is followed in short hops."""
        cones = [rule for rule in self.rules if isinstance(rule, Cone)]
        found = [own.transfer.basis.times_between(*own.span_s, 0.25, 14) for own in cones]
        return np.concatenate([np.zeros(0), *found])
