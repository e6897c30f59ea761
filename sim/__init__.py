"""The world and the user: load a scenario, fly it, and read the result."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sim.analysis.decomposition import decompose
    from sim.analysis.design import design
    from sim.analysis.plans import plan
    from sim.analysis.separation import phasing
    from sim.authoring.conformance import check_component
    from sim.authoring.listing import catalogue
    from sim.authoring.scaffolding import scaffold
    from sim.basics.errors import InputError
    from sim.campaigns.report import write_report
    from sim.campaigns.running import campaign
    from sim.exporters.exporting import export
    from sim.flight.comparison import compare
    from sim.flight.replaying import replay
    from sim.flight.runner import run
    from sim.flight.simulation import Interrupted, Simulation
    from sim.orbits.catalogue import catalogue_orbit
    from sim.orbits.named import find_orbit
    from sim.results.campaign import Campaign
    from sim.results.result import Result
    from sim.scenario.json_schema import scenario_schema
    from sim.scenario.load import load
    from sim.scenario.loaded import Scenario

__all__ = [
    "Campaign",
    "InputError",
    "Interrupted",
    "Result",
    "Scenario",
    "Simulation",
    "campaign",
    "catalogue",
    "catalogue_orbit",
    "check_component",
    "compare",
    "decompose",
    "design",
    "export",
    "find_orbit",
    "load",
    "phasing",
    "plan",
    "replay",
    "run",
    "scaffold",
    "scenario_schema",
    "write_report",
]

# Imported on first use, so that `gnc --help` does not wait for numba and SciPy.
_HOMES = {
    "Campaign": "results.campaign",
    "InputError": "basics.errors",
    "Interrupted": "flight.simulation",
    "Simulation": "flight.simulation",
    "Result": "results.result",
    "Scenario": "scenario.loaded",
    "campaign": "campaigns.running",
    "catalogue": "authoring.listing",
    "catalogue_orbit": "orbits.catalogue",
    "check_component": "authoring.conformance",
    "compare": "flight.comparison",
    "decompose": "analysis.decomposition",
    "design": "analysis.design",
    "export": "exporters.exporting",
    "find_orbit": "orbits.named",
    "load": "scenario.load",
    "phasing": "analysis.separation",
    "plan": "analysis.plans",
    "replay": "flight.replaying",
    "run": "flight.runner",
    "scaffold": "authoring.scaffolding",
    "scenario_schema": "scenario.json_schema",
    "write_report": "campaigns.report",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sim' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
