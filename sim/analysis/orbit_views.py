"""A periodic orbit, as data, a table and a plot."""

from collections.abc import Sequence

import numpy as np

from gnc.astro.model import Model
from gnc.astro.orbits.periodic import PeriodicOrbit
from sim.analysis.findings import Findings
from sim.report.charts import Line, colour, plot
from sim.report.motion import orbit_chart
from sim.report.page import Page, Section
from sim.results.formatting import quantity
from sim.results.layout import describe
from sim.results.tables import Table


def orbit_findings(orbit: PeriodicOrbit, title: str, warnings: Sequence[str]) -> Findings:
    dynamics = orbit.dynamics
    state = orbit.start / dynamics.state_units
    state[np.abs(state) < 1e-12] = 0.0
    period, body = orbit.period_s / dynamics.time_unit_s, dynamics.bodies[0].name.capitalize()
    summary = {
        "state": state.tolist(),
        "period": period,
        "jacobi": orbit.jacobi,
        "stability_index": orbit.stability_index,
        "multipliers": [[value.real, value.imag] for value in orbit.multipliers.tolist()],
        "closure": orbit.closure,
        "period_s": orbit.period_s,
        "periapsis_m": orbit.closest_pass_m(),
        "length_unit_m": dynamics.length_unit_m,
        "time_unit_s": dynamics.time_unit_s,
        "warnings": list(warnings),
    }
    multipliers = (f"{m:.6g}" if m.imag else f"{m.real:.7g}" for m in orbit.multipliers)
    rows = [
        ["state", f"[{', '.join(f'{value:.10g}' for value in state)}]"],
        ["period", f"{period:.10g} ({quantity(orbit.period_s, 's', 6)})"],
        ["jacobi", f"{orbit.jacobi:.10g}"],
        ["stability_index", f"{orbit.stability_index:.7g}"],
        ["multipliers", ", ".join(multipliers)],
        ["closure", f"{orbit.closure:.1e}"],
    ]
    table = Table(["Nondimensional", "Value"], rows)
    verdict = (
        f"Its closest pass is {quantity(orbit.closest_pass_m(), 'm', 5)} from the centre of {body}."
    )

    def page() -> Page:
        points = orbit.states(np.linspace(0.0, orbit.period_s, 3001))[:, :3]
        paths = [
            Line("orbit", None, points, colour(0)),
            Line("time 0", None, points[:1], colour(1), "markers"),
        ]
        x, y, z = (points - [dynamics.body_x_m[0], 0.0, 0.0]).T
        views = [
            plot(
                f"{a}-{b} view, from {body}",
                [Line("", u, v, colour(0))],
                "m",
                x_title=a,
                x_unit="m",
                y_title=b,
                equal=True,
            )
            for a, u, b, v in (("x", x, "y", y), ("x", x, "z", z), ("y", y, "z", z))
        ]
        charts = [orbit_chart(paths, describe(Model.from_orbit(orbit))), *views]
        return Page(title, " ".join([verdict, *warnings]), [Section("Orbit", charts, [table])])

    return Findings(summary, verdict, [table], page, warnings)
