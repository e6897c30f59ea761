"""The scenario format as a JSON Schema, for editors. `gnc check` is the stricter of the two."""

from collections.abc import Iterable
from typing import Any

from gnc.astro.elements import WrittenElements
from gnc.goals.built_in import GOALS
from gnc.params import split_unit
from gnc.sensors.built_in import SENSORS
from sim.scenario.environment import EnvironmentTable
from sim.scenario.reference import Reference
from sim.scenario.schema import ScenarioFile

_SHORTHANDS = {"Start": {"const": "on-shape"}}
_SHORTHANDS |= {name: {"type": "string"} for name in ("ComponentChoice", "Tolerance", "Atmosphere")}


class _Whole(ScenarioFile):
    """A formation-gnc scenario."""

    environment: EnvironmentTable
    reference: Reference | None = None


def scenario_schema() -> dict[str, Any]:
    schema = _Whole.model_json_schema(by_alias=False)
    schema["$defs"]["Elements"] = WrittenElements.model_json_schema(by_alias=False)
    for name, table in schema["$defs"].items():
        schema["$defs"][name] = _as_written(table)
        if name in _SHORTHANDS:
            schema["$defs"][name] = {"anyOf": [_SHORTHANDS[name], table]}
    schema["$defs"]["Reference"]["properties"]["period"]["type"] = ["string", "number"]
    _allow_plugins(schema["properties"]["goal"], GOALS)
    _allow_plugins(schema["$defs"]["Spacecraft"]["properties"]["sensors"], SENSORS)
    for model in ("TwoBody", "Hill", "Cr3bp", "Ephemeris"):
        forces = schema["$defs"][model]["properties"]["perturbations"]
        forces["items"] = {"anyOf": [forces["items"], {"type": "string"}]}  # a plugin's name
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return head | _as_written(schema)


def _allow_plugins(tables: dict[str, Any], built_in: Iterable[str]) -> None:
    """A table of any other `kind` is a plugin's, whose keys an editor cannot know."""
    other = {"kind": {"not": {"enum": sorted(built_in)}}}
    plugins = {"type": "object", "properties": other, "required": ["kind"]}
    tables["items"] = {"anyOf": [tables["items"], plugins]}


def _as_written(table: dict[str, Any]) -> dict[str, Any]:
    """Keys lose their unit, and their values gain one."""
    fields, table["properties"] = table.get("properties", {}), {}
    for name, own in fields.items():
        key, unit = split_unit(name)
        if unit:
            text = f"{own.get('description', '')} With a unit, such as {unit}.".strip()
            own = {"type": ["string", "array", "object"], "description": text}
        table["properties"][key] = _loosened(own)
    if "required" in table:
        table["required"] = [split_unit(name)[0] for name in table["required"]]
    table.pop("title", None)
    return table


def _loosened(node: Any) -> Any:
    if isinstance(node, list):
        return [_loosened(each) for each in node if each != {"type": "null"}]  # TOML has no null
    if not isinstance(node, dict):
        return node
    plain = {
        "anyOf" if key == "oneOf" else key: _loosened(value)
        for key, value in node.items()
        if key not in ("title", "discriminator")
        and not (key == "default" and not isinstance(value, str | int | float))
    }
    return plain | {"type": ["number", "string"]} if plain.get("type") == "number" else plain
