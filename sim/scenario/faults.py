"""The [[fault]] tables, and the sensors that some of them act on."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, WithJsonSchema, model_validator
from pydantic.json_schema import SkipJsonSchema

from gnc.goals.base import Goal
from gnc.hardware import SensorSheet
from gnc.numerics.arrays import NEVER_NS, to_ns
from gnc.params import Params, ScenarioSyntax, Unreadable, plugin_class, split_unit, validated
from gnc.quantities import Direction, Instant, Size, Span, Vector, Window
from gnc.sensors.base import Sensor
from gnc.sensors.built_in import SENSORS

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
Bias = Vector | tuple[float, float] | float
# An editor offers the built-in kinds, and accepts a plugin's too.
SensorKind = Annotated[str, WithJsonSchema({"anyOf": [{"enum": [*SENSORS]}, {"type": "string"}]})]


def _in_sensor_units(data: Any, info: ValidationInfo, kind_key: str, keys: tuple[str, ...]) -> Any:
    """These keys' unit is that of the sensor, so their names cannot carry it."""
    if not (isinstance(info.context, ScenarioSyntax) and isinstance(data, dict)):
        return data
    values = dict(data)
    try:
        sensor = _sensor_class(data[kind_key], info)
        values[kind_key] = sensor.name
    except (KeyError, ValueError) as error:
        if kind_key in data:
            values[kind_key] = Unreadable(str(error))
        return values | dict.fromkeys(data.keys() & set(keys), 1.0)  # only the kind is at fault
    for key in data.keys() & set(keys):
        try:
            values[key] = info.context.read(data[key], sensor.unit) if sensor.unit else data[key]
        except ValueError as error:
            values[key] = Unreadable(str(error))
    return values


def _sensor_class(kind: Any, info: ValidationInfo) -> type[Sensor]:
    sensor: type[Sensor] = plugin_class("sensor", str(kind).lower(), info, SENSORS)
    return sensor


def _check_bias(sensor: type[Sensor], bias: Bias | None) -> None:
    if bias is not None and np.size(bias) != sensor.size:
        wanted = ("one number", "two numbers", "three numbers")[sensor.size - 1]
        raise ValueError(f"the bias of a {sensor.name} sensor is {wanted}")


class SensorTable(Params):
    kind: SensorKind
    to: str | None = None
    period_s: Span | None = None
    noise: Size = Field(gt=0)
    bias: Bias | None = None
    bias_sigma: Size = 0.0
    delay_s: Instant = 0.0
    outages_s: tuple[Window, ...] = Field(default=(), max_length=1000)
    model: SkipJsonSchema[Sensor] = Sensor()

    @model_validator(mode="before")
    @classmethod
    def _units_and_model(cls, data: Any, info: ValidationInfo) -> Any:
        """The keys that are not every sensor's belong to its own kind."""
        data = _in_sensor_units(data, info, "kind", ("noise", "bias", "bias_sigma"))
        if not (isinstance(data, dict) and isinstance(data.get("kind"), str)):
            return data
        sensor, shared = _sensor_class(data["kind"], info), _keys_of(cls) - {"model"}
        own = {key: data[key] for key in data if key not in shared} if sensor.model_fields else {}
        rest = {key: data[key] for key in data if key not in own}
        return rest | {"model": validated(sensor, own, info)}

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        _check_bias(type(self.model), self.bias)
        if self.to is not None and self.model.absolute:
            raise ValueError("an absolute fix has no `to`")
        return self

    def data_sheet(self, flight_period_s: float) -> SensorSheet:
        """What the flight side knows: not the bias, nor the outages."""
        known = {name: getattr(self, name) for name in SensorSheet.model_fields}
        return SensorSheet(**known | {"period_s": self.period_s or flight_period_s})


def _keys_of(table: type[Params]) -> set[str]:
    return {key for name in table.model_fields for key in (name, split_unit(name)[0])}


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
    def _fits_its_kind(self, info: ValidationInfo) -> Self:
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
        if self.sensor:
            _check_bias(_sensor_class(self.sensor, info), self.size)
        return self

    @property
    def span_ns(self) -> tuple[int, int]:
        if self.window_s is None:
            return to_ns(self.start_s or 0.0), NEVER_NS
        return to_ns(self.window_s[0]), to_ns(self.window_s[1])
