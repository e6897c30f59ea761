"""The tables of a scenario file, apart from [environment], [reference] and the goals."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, ConfigDict, Field, model_validator

from gnc.astro.elements import ElementDifferences, ElementFrame, Elements
from gnc.astro.fleet import TOLERANCE
from gnc.astro.relative_elements import RelativeElements
from gnc.goals.built_in import AnyGoal
from gnc.hardware import Spread, Vehicle
from gnc.numerics.arrays import Array
from gnc.params import Params
from gnc.planning.limits import SafetyRules
from gnc.quantities import Constants, Instant, Span, Vector, Window
from gnc.runtime.protection.settings import Protection
from sim.formats.orbits.read_as import ReadAs
from sim.observers.settings import ImagingTable, ModesTable, SafetyTable
from sim.scenario.dispersions import CampaignTable, Disperse
from sim.scenario.environment import Atmosphere, GravityField, Perturbation
from sim.scenario.faults import Fault, SensorTable
from sim.scenario.link import Link

FORMAT = 2
MOST_SPACECRAFT = 10_000
# For each kind of command, the key that it needs and the one that it may have.
_COMMAND_KEYS = {
    "goal": ("goal", ""),
    "set": ("parameters", "controller"),
    "abort": ("", "spacecraft"),
}


def _plain_name(name: str) -> str:
    if not name.isprintable() or name != name.strip():
        raise ValueError("a name cannot hold control characters, or start or end with a space")
    return name


Name = Annotated[str, Field(min_length=1, max_length=100), AfterValidator(_plain_name)]
Preset = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$")]


class Absolute(Params):
    position_m: Vector
    velocity_mps: Vector

    @property
    def state(self) -> Array:
        return np.array([*self.position_m, *self.velocity_mps])


class Start(Params):
    """`position` and `velocity` are offsets from the reference, or from the place given."""

    file: str | None = Field(default=None, min_length=1, max_length=4096)
    """An OPM, OEM, TLE, OMM, SP3, Horizons table or STK ephemeris."""
    object: str | int | None = None
    """Its name or number, where the file holds several."""
    read_as: ReadAs | None = None
    absolute: Absolute | None = None
    on_shape: bool = False
    modes_m: Constants | None = None
    elements: Elements | None = None
    element_differences: ElementDifferences | None = None
    relative_elements: RelativeElements | None = None
    position_m: Vector = (0.0, 0.0, 0.0)
    velocity_mps: Vector = (0.0, 0.0, 0.0)
    scatter: Spread | None = None

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, data: Any) -> Any:
        if isinstance(data, str) and data != "on-shape":
            raise ValueError('must be "on-shape", or a table with `position` and `velocity`')
        return {"on_shape": True} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.object is not None and not self.file:
            raise ValueError("`object` picks one from a `file`; give that too")
        if self.read_as is not None and not self.file:
            raise ValueError("`read_as` says how to read a `file`; give that too")
        places = self.on_shape, self.modes_m, self.elements, self.element_differences
        if sum(map(bool, (*places, self.relative_elements, self.absolute))) > 1:
            raise ValueError(
                "give only one of `on_shape`, `modes`, `elements`, `element_differences`, "
                "`relative_elements`, `absolute` and `file`"
            )
        return self


class Spacecraft(Vehicle):
    name: Name
    count: int | None = Field(default=None, ge=1, le=MOST_SPACECRAFT)
    """That many alike, named NAME-1, NAME-2 and so on."""
    start: Start = Start()
    sensors: tuple[SensorTable, ...] = Field(default=(), max_length=100)  # type: ignore[assignment]

    def data_sheet(self, flight_period_s: float) -> Vehicle:
        known = {name: getattr(self, name) for name in Vehicle.model_fields}
        return Vehicle(
            **known | {"sensors": [each.data_sheet(flight_period_s) for each in self.sensors]}
        )

    def expand(self) -> list[Self]:
        if self.count is None:
            return [self]
        names = (f"{self.name}-{number}" for number in range(1, self.count + 1))
        return [self.model_copy(update={"name": name, "count": None}) for name in names]


class ComponentChoice(Params):
    """A component's name and period. Its own parameters stand beside them."""

    model_config = ConfigDict(extra="allow")

    name: Name
    period_s: Span | None = None

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, data: Any) -> Any:
        return {"name": data} if isinstance(data, str) else data


class OnboardModel(Params):
    """Where the flight computer's model differs from the truth."""

    model: Literal["two-body", "hill", "cr3bp", "ephemeris"] | None = None
    """The truth's own; or "cr3bp", where the truth is the ephemeris."""
    perturbations: tuple[Perturbation, ...] | None = None
    gravity: GravityField | None = None
    atmosphere: Atmosphere | None = None


class ProtectionTable(Protection):
    enabled: bool = True
    fallback: ComponentChoice | None = None

    def settings(self) -> Protection:
        return Protection(**{name: getattr(self, name) for name in Protection.model_fields})


class Crosslink(Params):
    period_s: Span | None = None
    delay_s: Instant = 0.0
    loss: float = Field(default=0.0, ge=0, le=1)


class Flight(Params):
    period_s: Span
    navigator: ComponentChoice | None = None
    guidance: ComponentChoice | None = None
    controller: ComponentChoice | None = None
    """It flies every goal that names no controller of its own."""
    controllers: dict[Preset, dict[str, Any]] = Field(default_factory=dict)
    """Settings for controllers that --controller may swap in, by label."""
    model: OnboardModel = OnboardModel()
    computers: (
        Literal["one", "each"] | tuple[Annotated[tuple[str, ...], Field(min_length=1)], ...]
    ) = "one"
    protection: ProtectionTable | None = None
    safety: SafetyRules = SafetyRules()


class Require(Params):
    metric: Name
    min: str | float | None = None
    max: str | float | None = None
    spacecraft: tuple[str, ...] | None = Field(default=None, min_length=1)
    window_s: Window | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs a `min` or a `max`")
        return self


class CommandTable(Params):
    """A command from the ground, in flight."""

    at_s: Instant
    do: Literal["goal", "set", "abort"]
    goal: AnyGoal | None = None
    """It replaces the present goal of its spacecraft."""
    parameters: dict[str, Any] | None = Field(default=None, min_length=1)
    """New values for some of a controller's own keys."""
    controller: Name | None = None
    """Whose parameters they are, where several controllers fly."""
    spacecraft: tuple[str, ...] | None = Field(default=None, min_length=1)
    """Who aborts; everyone, if left out."""

    @model_validator(mode="after")
    def _keys_fit_what_it_does(self) -> Self:
        needed, allowed = _COMMAND_KEYS[self.do]
        given = self.model_fields_set - {"at_s", "do"}
        if needed and needed not in given:
            raise ValueError(f'do = "{self.do}" needs `{needed}`')
        if stray := given - {needed, allowed}:
            raise ValueError(f'do = "{self.do}" takes no `{min(stray)}`; remove it')
        return self


class Telemetry(Params):
    period_s: Span | None = None
    frame: ElementFrame | None = None
    """What `inclination` is measured from. If left out, it is the frame of the `elements`."""


class Integration(Params):
    tolerance: float = Field(default=TOLERANCE, ge=1e-14, le=1e-6)


class ScenarioFile(Params):
    format: Literal[1, 2]
    description: str = Field(default="", max_length=2000)
    strict: bool = True
    """Whether a missed goal or a broken rule fails the run. In format 1 it is false unless set."""
    duration_s: Span
    epoch: Any = None
    """The date of time 0, such as "2026-03-01T12:00:00 UTC"."""
    seed: int = Field(default=0, ge=0, lt=2**63)
    environment: Any
    reference: Any = None
    spacecraft: tuple[Spacecraft, ...] = Field(max_length=MOST_SPACECRAFT)
    truth: dict[str, Any] = Field(default_factory=dict)
    """Where the world differs from what the flight side is told: values by their paths."""
    flight: Flight
    goal: tuple[AnyGoal, ...] = Field(default=(), max_length=1000)
    command: tuple[CommandTable, ...] = Field(default=(), max_length=1000)
    metrics: dict[str, dict[str, Any]] = Field(default_factory=dict, max_length=100)
    """Plugins' metrics to measure, by name, each with its settings."""
    require: tuple[Require, ...] = Field(default=(), max_length=1000)
    fault: tuple[Fault, ...] = Field(default=(), max_length=1000)
    crosslink: Crosslink = Crosslink()
    link: Link = Link()
    campaign: CampaignTable = CampaignTable()
    disperse: tuple[Disperse, ...] = Field(default=(), max_length=200)
    telemetry: Telemetry = Telemetry()
    modes: ModesTable = ModesTable()
    imaging: ImagingTable = ImagingTable()
    safety: SafetyTable | None = None
    integration: Integration = Integration()
