"""What is available: bundled scenarios, and plugins with their parameters."""

import inspect
from collections.abc import Iterable
from typing import Any

from pydantic.fields import FieldInfo

from gnc.components import ROLES
from gnc.errors import SetupError
from gnc.goals.base import Goal
from gnc.params import Params, choices, split_unit
from gnc.runtime.plugins import PLUGIN_ROLES, Plugin, Registry
from sim.scenario.document import bundled_scenarios, read_document
from sim.scenario.flight import as_setting, registry_of

TOPICS = {
    "Real missions": "tandem-x proba-3 gateway-nrho l2-interferometer starshade "
    "launch-to-formation",
    "Rendezvous and safety": "leo-rendezvous safe-approach swarm-swap nrho-rendezvous "
    "nrho-safe-rendezvous",
    "Formations about a halo": "halo-formation halo-figure-eight halo-inertial halo-position-only "
    "halo-stabilize halo-reorientation halo-survey",
    "Modal constants": "eccentric-reconfiguration eccentric-j2-drift halo-coordinates "
    "halo-stable-transfer halo-centre-transfer halo-rendezvous halo-station-keeping",
    "Low-thrust transfer": "leo-to-geo gto-to-geo two-satellite-transfer pair-phasing "
    "cluster-deployment ring-deployment",
    "Sensors, thrusters and faults": "halo-formation-realistic halo-reorientation-realistic "
    "eccentric-reconfiguration-realistic two-satellite-transfer-realistic fault-recovery",
}
"""What the bundled scenarios teach."""


def catalogue(plugins: Iterable[Plugin] = ()) -> dict[str, list[dict[str, Any]]]:
    """The bundled scenarios and every plugin that can be named, as plain data.

    `models` are the goals, sensors, forces and metrics.
    """
    registry = registry_of(plugins)
    topics = {name: topic for topic, names in TOPICS.items() for name in names.split()}
    return {
        "scenarios": [
            {
                "name": name,
                "description": read_document(path).get("description", ""),
                "topic": topics.get(name, "Other"),
            }
            for name, path in bundled_scenarios().items()
        ],
        "components": [
            _plugin(registry, role, name) for role in ROLES for name in registry.names(role)
        ],
        "models": [
            _plugin(registry, role, name)
            for role in PLUGIN_ROLES
            for name in registry.names(role)
            if role not in ROLES
        ],
    }


def _plugin(registry: Registry, role: str, name: str) -> dict[str, Any]:
    entry: dict[str, Any] = {"role": role, "name": name, "environments": [], "parameters": []}
    try:
        cls = registry.find(role, name)
    except SetupError as error:  # one broken package must not hide the rest
        return entry | {"description": f"BROKEN: {error}"}
    return entry | {
        "description": inspect.cleandoc(cls.__doc__ or "").split("\n\n")[0].replace("\n", " "),
        "environments": list(getattr(cls, "environments", ())),
        "parameters": _parameters(cls.Params if role in ROLES else cls),
    }


def _parameters(params: type[Params]) -> list[dict[str, Any]]:
    fields = params.model_fields.items()
    shared = Goal.model_fields if issubclass(params, Goal) else {}
    return [_parameter(name, field) for name, field in fields if name not in shared]


def _parameter(name: str, field: FieldInfo) -> dict[str, Any]:
    key, unit = split_unit(name)
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    return {
        "name": key,
        "unit": unit,
        "required": field.is_required(),
        "default": as_setting(default, unit),
        "choices": [str(choice) for choice in choices(field.annotation)],
        "description": " ".join((field.description or "").split()),
    }
