"""A scenario's natural modes, and its starts split into them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gnc.astro.modes import Modes
from gnc.errors import SetupError
from gnc.numerics.arrays import Array
from gnc.runtime.plugins import Plugin
from sim.analysis.findings import Findings
from sim.basics.errors import InputError, Problem
from sim.report.charts import INK, Chart, Line, colour, plot
from sim.report.motion import RELATIVE_AXES, relative_chart
from sim.report.page import Page, Section
from sim.results.formatting import quantity
from sim.results.tables import Table
from sim.scenario.load import Source, load_for_analysis
from sim.scenario.loaded import Scenario

_MOST_SHOWN = 4


def decompose(
    scenario: Source | Scenario,
    *,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[Plugin] = (),
) -> Findings:
    """The modes about a scenario's reference, and each spacecraft's constants at the start."""
    loaded = load_for_analysis(scenario, overrides, plugins)
    try:
        modes = loaded.flight.context.modes
    except SetupError as error:
        raise InputError(loaded.source, [Problem(error.key or "", str(error))]) from None
    constants = modes.constants(0.0, loaded.start)
    summary = {
        "scenario": loaded.name,
        "basis": modes.basis,
        "period_s": modes.period_s,
        "modes": [
            {
                "name": name,
                "growth_per_period": float(np.exp(modes.growing[k])),
                "frequency_radps": float(modes.frequencies_radps[k]),
                "state": modes.matrix(0.0)[:, k].tolist(),
            }
            for k, name in enumerate(modes.names)
        ],
        "spacecraft": {
            name: {"state": state.tolist(), "constants_m": own.tolist()}
            for name, state, own in zip(loaded.spacecraft, loaded.start, constants, strict=True)
        },
    }
    shown = loaded.spacecraft[:_MOST_SHOWN]
    rows = [
        [
            f"c{k + 1}",
            name,
            _behaviour(modes, k),
            *(quantity(c, "m", 6) for c in constants[:_MOST_SHOWN, k]),
        ]
        for k, name in enumerate(modes.names)
    ]
    table = Table(
        ["", "Mode", "Each period", *shown],
        rows,
        "Each mode has a largest range of 1 in the first period.",
    )
    verdict = f"The {modes.basis} basis, with a period of {quantity(modes.period_s, 's', 6)}."

    def page() -> Page:
        psi = modes.matrix(np.linspace(0.0, modes.period_s * (1 - 1e-12), 721))[:, :3]
        parts = [_parts(name, modes, psi, own) for name, own in zip(shown, constants, strict=False)]
        sections = [
            Section("Starts", parts, [table]),
            Section(
                "Modes",
                [_mode_chart(modes, psi, k) for k in range(6)],
                text="A constant of 1 m, over one period.",
            ),
        ]
        return Page(f"{loaded.name}: modes", loaded.file.description, sections, verdict=verdict)

    return Findings(summary, verdict, [table], page, loaded.warnings)


def _behaviour(modes: Modes, k: int) -> str:
    angle = modes.frequencies_radps[k] * modes.period_s
    parts = [f"grows {np.exp(modes.growing[k]):.6g} times"] * bool(modes.growing[k] > 0)
    parts += [f"shrinks {np.exp(-modes.growing[k]):.6g} times"] * bool(modes.growing[k] < 0)
    parts += [
        "changes sign" if np.isclose(angle, np.pi) else f"turns {quantity(angle, 'rad', 5)}"
    ] * bool(angle)
    return " and ".join(parts) or ("drifts" if modes.names[k] in ("drift", "da") else "repeats")


def _parts(name: str, modes: Modes, psi: Array, constants: Array) -> Chart:
    lines = [Line("sum", None, psi @ constants, INK)]
    for k in np.flatnonzero(np.abs(constants) > 1e-3 * np.abs(constants).max()).tolist():
        lines.append(Line(modes.names[k], None, psi[..., k] * constants[k], colour(k), "dash"))
    lines.append(Line("", None, (psi @ constants)[:1], INK, "markers"))
    return relative_chart(
        lines, modes.model.frame, f"{name}: one period, as a sum of modes", "the start"
    )


def _mode_chart(modes: Modes, psi: Array, k: int) -> Chart:
    """The plane in which the mode moves most; or against time, if it moves along one axis."""
    path, axes = psi[..., k], RELATIVE_AXES[modes.model.frame]
    _, up, across = np.argsort(np.abs(path).max(axis=0), kind="stable")
    title = f"c{k + 1}: {modes.names[k]}"
    if np.abs(path[:, up]).max() < 1e-9:
        times = np.linspace(0.0, modes.period_s, len(path))
        return plot(
            title,
            [Line("", times, path[:, across], colour(k))],
            "m",
            y_title=axes[across],
            log=False,
        )
    x, y = path[:, across], path[:, up]
    lines = [Line("", x, y, colour(k)), Line("", x[:1], y[:1], INK, "markers")]
    return plot(
        title, lines, "m", x_title=axes[across], x_unit="m", y_title=axes[up], log=False, equal=True
    )
