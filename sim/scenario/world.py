"""The truth's reference and bare model. They are read first, since they define LU, TU and orbit."""

from dataclasses import dataclass, replace
from typing import Any

from gnc.astro.dynamics import Dynamics
from gnc.astro.model import Model
from gnc.errors import SetupError
from gnc.numerics.arrays import frozen
from gnc.params import split_unit
from sim.basics.errors import quote
from sim.basics.text import find_file
from sim.orbits.catalogue import read_entry
from sim.scenario.document import Document
from sim.scenario.environment import EQUATOR_FROM_ECLIPTIC, EnvironmentTable, Ephemeris
from sim.scenario.epoch import OF_A_FILE, Calendar, dated, in_words
from sim.scenario.real import gravity_field, with_field
from sim.scenario.reference import Reference, coasting
from sim.scenario.schema import Start
from sim.scenario.units import UnitReader, write
from sim.scenario.validation import Validator


@dataclass(frozen=True, eq=False)
class World:
    """If the validator has problems, any part may be None."""

    environment: Any
    reference: Reference
    model: Model | None
    """Without its perturbations. For the ephemeris model, it is in the circular problem."""
    calendar: Calendar | None


def read_world(document: Document, validator: Validator) -> World:
    # Stand-ins, so that a fault here does not make every value in those units look wrong too.
    local = {"LU": (1e6, "m"), "TU": (1e3, "s")}
    environment = dynamics = model = calendar = None
    _adopt_catalogues_system(document, validator)
    if "environment" in document:
        environment = validator.validate(EnvironmentTable, document["environment"], "environment")
    if environment is not None:
        with validator.noting("environment"):
            dynamics = environment.dynamics()
            validator.radius_m = dynamics.bodies[0].radius_m
            scaled = {"LU": (dynamics.length_unit_m, "m"), "TU": (dynamics.time_unit_s, "s")}
            local = scaled if dynamics.rate_radps else {}
    validator.units = UnitReader(local)
    if isinstance(environment, Ephemeris) and (keys := environment.overruled()):
        validator.warnings.append(f"environment: the real bodies overrule `{'` and `'.join(keys)}`")
    if dynamics is not None:
        environment, dynamics, calendar = dated(document, environment, dynamics, validator)
    if calendar and environment and dynamics and dynamics.environment == "two-body":
        with validator.noting("environment"):  # elements are read with the field's own GM
            field = gravity_field(
                environment, dynamics.bodies[0], calendar.almanac, validator.folder
            )
            dynamics = with_field(dynamics, environment, field)
    reference = _reference(document, calendar, validator)
    if reference and environment and dynamics and not (reference.file or reference.trajectory):
        with validator.noting("reference"):
            if "reference" in document:
                table, real = document["reference"], environment.is_real
                model, warnings = reference.model(dynamics, validator.folder, table, real)
                validator.warnings += warnings
            else:
                model = _without_a_chief(document, dynamics, environment.is_real, validator)
            ecliptic = (
                EQUATOR_FROM_ECLIPTIC if environment.is_real or calendar else environment.ecliptic()
            )
            model = model and replace(model, ecliptic=ecliptic, sun=environment.sun(dynamics))
    validator.units = UnitReader(local | {"orbit": (model.period_s if model else 1e3, "s")})
    return World(environment, reference, model, calendar)


def _adopt_catalogues_system(document: Document, validator: Validator) -> None:
    """Its name and constants are written into the document, where that gives none."""
    try:
        table, reference = document["environment"], document["reference"]
        circular, path = table["model"].lower() == "cr3bp", reference["catalogue"]
        named = "system" in table
        if table["model"].lower() not in ("cr3bp", "ephemeris"):
            return
        table.setdefault("system", "earth-moon")  # so that a fault in the file is what is reported
        entry = read_entry(find_file(validator.folder, path), *map(reference.get, ("row", "id")))
        table["system"] = table["system"] if named else entry.system or "earth-moon"
        constants = entry.constants(table["system"])
    except (LookupError, TypeError, AttributeError, ValueError):
        return  # there is no catalogue, or validation will say what is wrong with it
    if circular and not table.keys() & {"mass_ratio", "length_unit", "time_unit"}:
        for name, value in constants.items():
            key, unit = split_unit(name)
            table[key] = write(value, unit)


def _reference(document: Document, calendar: Calendar | None, validator: Validator) -> Any:
    """One that still names a file has had that file refused."""
    table = document.get("reference", {})
    if calendar is not None and calendar.followed is not None:
        with validator.noting("reference.trajectory"):
            start = in_words(calendar.state(calendar.followed, validator))
            rest = {key: table[key] for key in table if key not in ("trajectory", *OF_A_FILE)}
            table = rest | {"absolute": start}
    return validator.validate(Reference, table, "reference")


def _without_a_chief(
    document: Document, dynamics: Dynamics, real: bool, validator: Validator
) -> Model | None:
    """The first spacecraft's starting orbit sets the unit `orbit`."""
    try:
        table = document["spacecraft"][0]["start"]
        placed = {"elements", "absolute", "file"} & table.keys()
    except (LookupError, TypeError, AttributeError):
        placed = set()
    if not placed or dynamics.environment != "two-body":
        raise SetupError("is missing; add it, or in two-body give each spacecraft `start.elements`")
    start = validator.validate(Start, table, "spacecraft[0].start")
    if start is None or start.file:
        return None
    if start.elements:
        return replace(Model.from_elements(dynamics, start.elements), chiefless=True)
    try:
        return replace(coasting(dynamics, frozen(start.absolute.state), real), chiefless=True)
    except SetupError as error:
        name = quote(document["spacecraft"][0].get("name", ""))
        advice = 'slow it; or to fly an escape, add perturbations = ["sun"] and an `epoch`'
        validator.add("spacecraft[0].start", f"for {name}, {error}; {advice}")
        return None
