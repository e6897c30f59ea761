"""How large a run may be."""

from collections import Counter

from gnc.astro.model import Model
from sim.basics.errors import quote
from sim.scenario.schema import MOST_SPACECRAFT, ScenarioFile, Spacecraft
from sim.scenario.validation import Validator

MOST_CYCLES = 10**9
MOST_ROWS = 2 * 10**9
MOST_ORBITS = 10**6


def expand_fleet(file: ScenarioFile, validator: Validator) -> tuple[Spacecraft, ...]:
    count = sum(craft.count or 1 for craft in file.spacecraft)
    if not 0 < count <= MOST_SPACECRAFT:
        validator.add("spacecraft", f"there are {count}; a run takes from 1 to {MOST_SPACECRAFT}")
        return ()
    fleet = tuple(one for craft in file.spacecraft for one in craft.expand())
    for name, uses in Counter(craft.name for craft in fleet).items():
        if uses > 1:
            validator.add("spacecraft", f"{uses} are named {quote(name)}; give each its own name")
    return fleet


def check_size(file: ScenarioFile, count: int, model: Model, validator: Validator) -> None:
    periods = {"flight.period": file.flight.period_s, "telemetry.period": file.telemetry.period_s}
    for role in ("navigator", "guidance", "controller"):
        periods[f"flight.{role}.period"] = getattr(getattr(file.flight, role), "period_s", None)
    for craft in file.spacecraft:
        periods |= {
            f"spacecraft.{craft.name}.sensors[{k}].period": s.period_s
            for k, s in enumerate(craft.sensors)
        }
    for key, period_s in periods.items():
        if period_s and file.duration_s / period_s > MOST_CYCLES:
            cycles = (
                f"{file.duration_s / period_s:.3g} cycles, above the limit of {MOST_CYCLES:.0e}"
            )
            validator.add(key, f"gives {cycles}; lengthen it, or shorten `duration`")
    rows = count * file.duration_s / (file.telemetry.period_s or file.flight.period_s)
    if rows > MOST_ROWS and not validator.problems:
        excess = f"{rows:.3g} rows, above the limit of {MOST_ROWS:.0e}"
        validator.add("telemetry.period", f"the run would write {excess}; sample less often")
    if file.duration_s > MOST_ORBITS * model.period_s:
        validator.add("duration", f"is more than the limit of {MOST_ORBITS:.0e} orbits")
