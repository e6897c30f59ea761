"""Flies a scenario into a run folder."""

from collections.abc import Iterable, Mapping
from typing import Any

from gnc.runtime.plugins import Plugin
from sim.flight.links import KeyFile, Urls
from sim.flight.loop import Progress
from sim.flight.simulation import Folder, Simulation
from sim.results.result import Result
from sim.scenario.load import ControllerChoice, Source
from sim.scenario.loaded import Scenario


def run(
    scenario: Source | Scenario,
    out: Folder = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    controller: ControllerChoice = None,
    plugins: Iterable[Plugin] = (),
    force: bool = False,
    report: bool = True,
    progress: Progress = None,
    link: Urls = None,
    key_file: KeyFile = None,
    record: bool = False,
    case: int | None = None,
) -> Result:
    """Fly a scenario. Bad input raises InputError; an aborted run returns with that status.

    Without `out`, there is no report and the files last only as long as the result does.
    `link` is "process", a URL, or one of these or "local" for each flight computer.
    """
    with Simulation(
        scenario,
        out,
        overrides=overrides,
        seed=seed,
        controller=controller,
        plugins=plugins,
        force=force,
        report=report,
        progress=progress,
        link=link,
        key_file=key_file,
        record=record,
        case=case,
    ) as simulation:
        return simulation.finish()
