"""The short flights in which a plugin is checked."""

from collections.abc import Iterable, Mapping
from typing import Any

from gnc.runtime.wiring import CRASHED
from sim.basics.errors import InputError
from sim.flight.runner import run
from sim.results.result import Result
from sim.scenario.load import Source, load
from sim.scenario.loaded import Scenario

FLEET_SIZES = (1, 3, 7)

_HALO = {
    "environment": {"model": "hill"},
    "reference": {"state": [0.77192401, 0, 0.135, 0, -0.65271977, 0], "period": 3.07811871},
}
_CISLUNAR = {
    "environment": {"model": "cr3bp", "system": "earth-moon"},
    "reference": {
        "state": [1.1761177773, 0, 0.0654870865, 0, -0.176590694, 0],
        "period": 3.37963571,
    },
}
_LOW_ORBIT = {
    "environment": {"model": "two-body"},
    "reference": {"elements": {"a": "7200 km", "e": 0.01, "i": "50 deg"}},
}
WORLDS: tuple[Mapping[str, Any], ...] = _LOW_ORBIT, _HALO, _CISLUNAR


class ConformanceError(AssertionError):
    """A plugin does not keep the promises of its role."""


def trial(world: Mapping[str, Any], count: int, **craft: Any) -> dict[str, Any]:
    """A scenario in which that many spacecraft coast. `craft` has more keys for each of them."""
    scattered = {"name": "sc", "count": count, "start": {"scatter": {"position": "200 m"}}}
    return {
        "format": 2,
        "duration": "0.04 orbit",
        "flight": {"period": "0.002 orbit", "controller": "none"},
        "spacecraft": [scattered | craft],
        **world,
    }


def accepted(
    sources: Iterable[Source],
    plugins: list[type],
    overrides: Mapping[str, Any],
    refusals: list[str],
) -> list[Scenario]:
    """Those that load. The reasons for the rest are added to `refusals`."""
    loaded = []
    for source in sources:
        try:
            loaded.append(load(source, overrides=overrides, plugins=plugins))
        except InputError as error:
            if CRASHED in str(error):
                raise ConformanceError(str(error)) from error
            refusals.append(str(error))
    return loaded


def none_accepted(name: str, refusals: Iterable[str]) -> ConformanceError:
    reasons = "\n".join(list(dict.fromkeys(refusals))[:4])
    return ConformanceError(f"{name!r} accepted no trial; give `params` or `scenario`:\n{reasons}")


def flown(scenario: Scenario) -> Result:
    result = run(scenario)
    if result.status == "aborted":
        raise ConformanceError(f"{described(scenario)}, {result.summary['abort_reason']}")
    return result


def described(scenario: Scenario) -> str:
    return f"with {len(scenario.spacecraft)} spacecraft in {scenario.model.dynamics.environment}"
