"""Judges every safety rule against the truth, whichever controller flies."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gnc.numerics.arrays import NS_PER_S, Array
from gnc.planning.limits import Corridor, PassiveSafety
from sim.observers import corridors
from sim.observers.base import Block, Observer
from sim.observers.drifts import Drifts
from sim.observers.separation import NEAREST
from sim.results.formatting import number

RULES = ("keep_out", "separation", "passive_safety", "corridor")


class Scope(NamedTuple):
    """Some spacecraft, for a span of time."""

    rows: tuple[int, ...]
    start_ns: int
    end_ns: int


@dataclass(frozen=True)
class Rule:
    """One safety rule, with the spacecraft and the times that it holds for."""

    name: str
    setting: float | PassiveSafety | Corridor
    corridor: Corridor | None
    """The way in, within which a sphere about the reference does not apply."""
    scopes: tuple[Scope, ...]


class _Measure(NamedTuple):
    """A quantity's least in each span. One that must stay below its limit has a `sign` of -1, and
    `least` is then that of its negative."""

    least: Array
    time_s: Array
    limit: float
    unit: str = "m"
    sign: float = 1.0


class _Worst(NamedTuple):
    """The moment at which a spacecraft came nearest to a limit, or went farthest past it."""

    margin: float
    """How far it is on the safe side of its limit, as a share of the limit."""
    value: float
    time_s: float
    limit: float
    unit: str


class Rules(Observer):
    """Keeps the worst moment of each rule and spacecraft. `drifts` are by their horizon."""

    judges = True

    def __init__(
        self,
        rules: Sequence[Rule],
        drifts: Mapping[float, Drifts],
        names: tuple[str, ...],
        duration_ns: int,
    ) -> None:
        self._rules, self._drifts, self._names = rules, drifts, names
        self._end_ns, self._reached_ns = duration_ns, -1
        scopes = [scope for rule in rules for scope in rule.scopes]
        self.edges_ns = tuple(edge for each in scopes for edge in (each.start_ns, each.end_ns))
        self._worst: dict[tuple[str, int], dict[str, _Worst]] = {}

    def observe(self, block: Block) -> dict[str, Array]:
        self._reached_ns = int(block.time_ns[-1])
        for rule in self._rules:
            spans = [block.spans_within(each.start_ns, each.end_ns) for each in rule.scopes]
            if any(each.start < each.stop for each in spans):
                for measure in self._measures(rule, block):
                    for scope, during in zip(rule.scopes, spans, strict=True):
                        self._note(rule.name, measure, during, scope.rows)
        return {}

    def _measures(self, rule: Rule, block: Block) -> Iterator[_Measure]:
        setting = rule.setting
        if isinstance(setting, Corridor):
            angles = corridors.widest_angle(setting, block)
            yield _Measure(angles.value, angles.time_s, setting.half_angle_rad, "rad", -1.0)
            if setting.closing_speed_mps:
                speeds = corridors.fastest_closing(setting, block)
                yield _Measure(speeds.value, speeds.time_s, setting.closing_speed_mps, "m/s", -1.0)
        elif isinstance(setting, PassiveSafety):
            yield _Measure(*_range_outside(rule.corridor, block), setting.radius_m)
            clearances_m = self._drifts[setting.horizon_s].clearances_m(block)
            if rule.corridor is not None:
                inside = corridors.is_inside(rule.corridor, block)
                clearances_m = np.where(inside, np.nan, clearances_m)
            times_s = np.broadcast_to(block.time_ns[:, None] / NS_PER_S, clearances_m.shape)
            yield _Measure(clearances_m, times_s, setting.radius_m)
        elif rule.name == "separation":
            nearest = block.between[NEAREST]
            assert nearest.least_at_s is not None
            yield _Measure(nearest.least, nearest.least_at_s, setting)
        else:
            yield _Measure(*_range_outside(rule.corridor, block), setting)

    def _note(self, name: str, measure: _Measure, during: slice, rows: tuple[int, ...]) -> None:
        values = np.nan_to_num(measure.least[during, rows], nan=np.inf, posinf=np.inf)
        if not len(values):
            return
        for column, (row, k) in enumerate(zip(rows, values.argmin(axis=0), strict=True)):
            least, time_s = float(values[k, column]), float(measure.time_s[during][k, row])
            margin = (least - measure.sign * measure.limit) / measure.limit
            by_unit = self._worst.setdefault((name, row), {})
            if measure.unit not in by_unit or margin < by_unit[measure.unit].margin:
                value = measure.sign * least
                by_unit[measure.unit] = _Worst(margin, value, time_s, measure.limit, measure.unit)

    def findings(self) -> dict[str, Any]:
        order = sorted(self._worst, key=lambda key: (RULES.index(key[0]), key[1]))
        return {"rules": [self._verdict(name, row) for name, row in order]}

    def _verdict(self, name: str, row: int) -> dict[str, Any]:
        """A corridor shows its angle, unless only its closing speed was broken."""
        by_unit = self._worst[name, row]
        found = [by_unit[unit] for unit in ("m", "rad", "m/s") if unit in by_unit]
        worst = next((each for each in found if each.margin < 0.0), found[0])
        finished, measured = self._reached_ns >= self._end_ns, np.isfinite(worst.value)
        return {
            "rule": name,
            "spacecraft": self._names[row],
            "kept": False if worst.margin < 0.0 else finished or None,
            "worst": number(worst.value),
            "limit": worst.limit,
            "unit": worst.unit,
            "time_s": worst.time_s if measured else None,
        }


def _range_outside(corridor: Corridor | None, block: Block) -> tuple[Array, Array]:
    """The least range in each span, apart from any time in the corridor, and when that was."""
    if corridor is not None:
        return corridors.least_range_outside(corridor, block)[:2]
    ranges = block.between["range_m"]
    assert ranges.least_at_s is not None
    return ranges.least, ranges.least_at_s
