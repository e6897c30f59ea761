"""Phasing a pair's transfer: the final separation against the starting one, and its inverse."""

import copy
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gnc.numerics.arrays import Array, norms, unit
from gnc.runtime.plugins import Plugin
from sim.analysis.findings import Findings
from sim.basics.errors import InputError
from sim.flight.runner import run
from sim.report.charts import Line, colour, plot
from sim.report.page import Page, Section
from sim.results.formatting import quantity
from sim.results.tables import Table
from sim.scenario.load import Source, load
from sim.scenario.loaded import Scenario

_SEPARATIONS = np.radians(np.linspace(-180.0, 180.0, 13))


def phasing(
    scenario: Source = "pair-phasing",
    *,
    separations_rad: Sequence[float] | None = None,
    final_rad: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[Plugin] = (),
) -> Findings:
    """Fly a pair from each starting separation, and give the separation at the run's end.

    The second spacecraft starts on the first's orbit, that far ahead in true anomaly. With
    `final_rad`, the summary's `start_for_final` gives the start that ends there.
    """
    plugins = list(plugins)
    loaded = load(scenario, overrides=overrides, plugins=plugins)
    leader = loaded.fleet[0].start.elements
    if len(loaded.file.spacecraft) != 2 or len(loaded.fleet) != 2 or leader is None:
        raise InputError(
            loaded.source, "phasing needs two [[spacecraft]], the first with `start.elements`"
        )
    starts = np.sort(
        _SEPARATIONS if separations_rad is None else np.asarray(separations_rad, float)
    )
    if starts.ndim != 1 or not len(starts) or not np.isfinite([*starts, final_rad or 0.0]).all():
        raise InputError("phasing", "separations must be finite angles")

    def fly(start_rad: float) -> dict[str, float]:
        document: dict[str, Any] = copy.deepcopy(loaded.document) | {
            "require": [],
            "telemetry": {"period": f"{loaded.duration_s!r} s"},
        }
        first, second = document["spacecraft"]
        anomaly = {"true_anomaly": f"{float(leader.true_anomaly_rad + start_rad)!r} rad"}
        orbit = {k: v for k, v in first["start"]["elements"].items() if k != "mean_anomaly"}
        second["start"] = {"elements": orbit | anomaly}
        return {"start_rad": float(start_rad)} | _outcome(
            load(document, plugins=plugins), loaded.source
        )

    cases = [fly(start) for start in starts]
    found = None if final_rad is None else _invert(fly, cases, final_rad, loaded.source)
    summary = {"scenario": loaded.name, "cases": cases, "start_for_final": found}
    rows = [
        [quantity(case[key], unit, 6) for key, unit in _COLUMNS.items()]
        for case in [*cases, *filter(None, [found])]
    ]
    table = Table(
        ["Starting separation", "as a distance", "Final separation", "as a distance"], rows
    )
    verdict = "The second spacecraft leads by a positive separation."
    if found:
        verdict = "Start {} apart to end {} apart.".format(
            *(quantity(found[key], "rad", 6) for key in ("start_rad", "final_rad"))
        )

    def page() -> Page:
        x, y = (np.array([case[key] for case in cases]) for key in ("start_rad", "final_rad"))
        lines = [
            Line("", x, np.unwrap(y), colour(0)),
            Line("", x, np.unwrap(y), colour(0), "markers"),
        ]
        chart = plot(
            "Final against starting separation",
            lines,
            "rad",
            x_title="Start",
            x_unit="rad",
            y_title="End",
            log=False,
        )
        return Page(
            f"{loaded.name}: phasing",
            loaded.file.description,
            [Section("Phasing", [chart], [table])],
            verdict=verdict,
        )

    warnings = [
        *loaded.warnings,
        *["some pairs had not arrived by the end; raise `duration`"]
        * any(c["miss"] > 3 for c in cases),
    ]
    return Findings(summary, verdict, [table], page, warnings)


_COLUMNS = {"start_rad": "rad", "start_m": "m", "final_rad": "rad", "final_m": "m"}


def _outcome(scenario: Scenario, source: str) -> dict[str, float]:
    result = run(scenario)
    if result.status == "aborted":
        raise InputError(source, f"a phasing run was aborted: {result.summary['abort_reason']}")
    one, other = result.absolute[-1]
    normal: Array = unit(np.cross(one[:3], one[3:]))
    start_m, final_m = norms(np.diff(result.absolute[[0, -1], :, :3], axis=1))[:, 0].tolist()
    return {
        "start_m": start_m,
        "final_rad": math.atan2(np.cross(one[:3], other[:3]) @ normal, one[:3] @ other[:3]),
        "final_m": final_m,
        "miss": max(own.get("final_orbit_miss") or 0.0 for own in result.metrics.values()),
    }


def _invert(
    fly: Any, cases: list[dict[str, float]], final_rad: float, source: str
) -> dict[str, float]:
    from scipy.optimize import brentq

    def miss(case: dict[str, float]) -> float:
        return math.remainder(case["final_rad"] - final_rad, math.tau)

    brackets = [
        (low["start_rad"], high["start_rad"])
        for low, high in itertools.pairwise(cases)
        if miss(low) * miss(high) <= 0.0 and abs(miss(low) - miss(high)) < math.pi
    ]
    for bracket in sorted(brackets, key=lambda ends: abs(sum(ends))):
        case: dict[str, float] = fly(brentq(lambda start: miss(fly(start)), *bracket, xtol=1e-5))
        if abs(miss(case)) < math.radians(0.5):  # or it only crossed a jump
            return case
    raise InputError(
        source, f"none of these starts leads to {quantity(final_rad, 'rad')}; try more separations"
    )
