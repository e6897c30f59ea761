"""Whether a run measures the safety of its drifts, and over what horizon."""

from collections.abc import Iterable
from typing import Any

from gnc.astro.model import Model
from sim.observers.settings import SafetyTable
from sim.scenario.document import Document
from sim.scenario.schema import ScenarioFile
from sim.scenario.validation import Validator

_MOST_ORBITS = 500
_ASKING = ("drift_clearance", "closest_drift")


def measured_by(controller: Document) -> Document:
    """The [safety] table that a controller's own table implies."""
    passive = controller.get("passive_safety")
    found: dict[str, Any] = {"radius": controller["keep_out"]} if "keep_out" in controller else {}
    if isinstance(passive, dict):
        found |= {key: passive[key] for key in ("radius", "horizon") if key in passive}
    return found | {key: controller[key] for key in ("corridor",) if key in controller}


def with_safety(
    file: ScenarioFile,
    document: Document,
    planners: Iterable[Document],
    model: Model,
    validator: Validator,
) -> ScenarioFile:
    """It is measured where a planner has a sphere or corridor, a burn is missed, or on request."""
    implied = {key: own for table in planners for key, own in measured_by(table).items()}
    asked = any(name in each.metric.lower() for each in file.require for name in _ASKING)
    missed = any(fault.kind == "missed-burn" for fault in file.fault)
    if not model.origin.exists:
        if file.safety is not None:
            validator.add("safety", "needs a [reference] to keep clear of")
        return file
    if file.safety is None and not (implied or asked or missed):
        return file
    checker = Validator(validator.source, validator.folder, validator.units)
    table = checker.validate(SafetyTable, implied | document.get("safety", {})) or file.safety
    if table and table.horizon_or_default_s(model.period_s) > _MOST_ORBITS * model.period_s:
        own = file.safety and file.safety.horizon_s
        key = "safety.horizon" if own else "flight.controller.passive_safety.horizon"
        validator.add(key, f"is over {_MOST_ORBITS} orbits; shorten it")
    return file.model_copy(update={"safety": table})
