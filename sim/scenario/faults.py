"""The [[fault]] tables, and the sensors that some of them act on."""

from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from gnc.goals import Goal
from gnc.hardware import SENSOR_UNITS, Sensor, SensorKind
from gnc.numerics.arrays import NEVER_NS, to_ns
from gnc.params import Params, ScenarioSyntax, Unreadable
from gnc.quantities import Direction, Instant, Size, Span, Vector, Window

FaultKind = Literal[
    "sensor-dropout",
    "sensor-bias",
    "sensor-garbage",
    "thruster-weak",
    "thruster-dead",
    "thruster-stuck",
    "crosslink-loss",
    "missed-burn",
    "component-throws",
]
_NEEDS = {
    "sensor-bias": {"sensor", "size"},
    "thruster-weak": {"factor"},
    "thruster-stuck": {"direction"},
    "component-throws": {"component"},
    "missed-burn": {"burn"},
}
Bias = Vector | float


def _in_sensor_units(data: Any, info: ValidationInfo, kind_key: str, keys: tuple[str, ...]) -> Any:
    """These keys' unit is that of the sensor, so their names cannot carry it."""
    if not (isinstance(info.context, ScenarioSyntax) and isinstance(data, dict)):
        return data
    unit, values = SENSOR_UNITS.get(str(data.get(kind_key)).lower()), dict(data)
    for key in data.keys() & set(keys):
        try:
            values[key] = (
                info.context.read(data[key], unit) if unit else 1.0
            )  # the kind is at fault
        except ValueError as error:
            values[key] = Unreadable(str(error))
    return values


def _check_bias(kind: SensorKind | None, bias: Bias | None) -> None:
    if kind and bias is not None and isinstance(bias, float) != (kind in ("range", "range-rate")):
        wanted = "three numbers" if isinstance(bias, float) else "one number"
        raise ValueError(f"the bias of a {kind} sensor is {wanted}")


class SensorTable(Params):
    kind: SensorKind
    to: str | None = None
    period_s: Span | None = None
    noise: Size = Field(gt=0)
    bias: Bias | None = None
    bias_sigma: Size = 0.0
    delay_s: Instant = 0.0
    outages_s: tuple[Window, ...] = Field(default=(), max_length=1000)

    @model_validator(mode="before")
    @classmethod
    def _units(cls, data: Any, info: ValidationInfo) -> Any:
        return _in_sensor_units(data, info, "kind", ("noise", "bias", "bias_sigma"))

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        _check_bias(self.kind, self.bias)
        if self.to is not None and self.kind in ("position", "velocity"):
            raise ValueError("an absolute fix has no `to`")
        return self

    def data_sheet(self, flight_period_s: float) -> Sensor:
        """What the flight side knows: not the bias, nor the outages."""
        known = {name: getattr(self, name) for name in Sensor.model_fields}
        return Sensor(**known | {"period_s": self.period_s or flight_period_s})


class Fault(Goal):
    kind: FaultKind
    start_s: Instant | None = None
    window_s: Window | None = None
    sensor: SensorKind | None = None
    size: Bias | None = None
    factor: float | None = Field(default=None, ge=0, le=10)
    direction: Direction | None = None
    component: Literal["navigator", "guidance", "controller"] | None = None
    burn: int | None = Field(default=None, ge=1, le=10**9)
    """Which burn is missed, counted from 1 and from the fault's start."""
    all_later: bool = False
    """Whether every burn after that one is missed too."""

    @model_validator(mode="before")
    @classmethod
    def _units(cls, data: Any, info: ValidationInfo) -> Any:
        return _in_sensor_units(data, info, "sensor", ("size",))

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        missed = self.kind == "missed-burn"
        if (self.start_s is None) == (self.window_s is None) and (self.window_s or not missed):
            raise ValueError("give a `window`, or a `start` for a fault that never ends")
        given = self.model_fields_set - {"kind", "spacecraft", "start_s", "window_s"}
        given -= {"all_later"} if missed else set()
        needed = _NEEDS.get(self.kind, set())
        if wrong := sorted(
            needed ^ (given - ({"sensor"} - needed if self.kind.startswith("sensor") else set()))
        ):
            raise ValueError(
                f"a {self.kind} fault {'needs' if wrong[0] in needed else 'takes no'} `{wrong[0]}`"
            )
        _check_bias(self.sensor, self.size)
        return self

    @property
    def span_ns(self) -> tuple[int, int]:
        if self.window_s is None:
            return to_ns(self.start_s or 0.0), NEVER_NS
        return to_ns(self.window_s[0]), to_ns(self.window_s[1])
