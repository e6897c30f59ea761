"""The messages that components exchange.

They are frozen and validated. Arrays are read-only float64, with one row per spacecraft.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, model_validator

from gnc.astro.references import Frame
from gnc.numerics.arrays import LONGEST_BURN_S, NS_PER_S, Array, Integers, Mask
from gnc.numerics.sealing import RowError, least, most, seal_integers, sealer

seal_states, seal_scalars = sealer(None, 6), sealer(None)

State = Annotated[Array, PlainValidator(sealer(6))]
States = Annotated[Array, PlainValidator(seal_states)]
Vectors = Annotated[Array, PlainValidator(sealer(None, 3))]
Matrices = Annotated[Array, PlainValidator(sealer(None, 6, 6))]
Scalars = Annotated[Array, PlainValidator(seal_scalars)]
Times = Annotated[Integers, PlainValidator(seal_integers)]


_Kind = TypeVar("_Kind", bound="Message")


def _flyable(spans_s: Array) -> None:
    if len(spans_s) and (least(spans_s) < 0.0 or most(spans_s) > LONGEST_BURN_S):
        raise RowError("must be from 0 to 1e9", (spans_s < 0.0) | (spans_s > LONGEST_BURN_S))


@lru_cache(maxsize=1)  # held thrust has the same duration at every cycle
def _each(value: float, count: int) -> Array:
    return seal_scalars(np.full(count, value))


class Message(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)

    time_ns: int = Field(ge=0, strict=True)

    @property
    def time_s(self) -> float:
        return self.time_ns / NS_PER_S

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with some fields changed. Unlike pydantic's own, it is validated."""
        return builder(type(self))({**vars(self), **update} if update else vars(self))

    if not TYPE_CHECKING:  # pydantic's mypy plugin declares its own

        @classmethod
        def model_construct(cls, _fields_set: set[str] | None = None, **values: Any) -> Self:
            """Unlike pydantic's own, it is validated: compiled code trusts a message's arrays."""
            return cls(**values)


def _builder(kind: type[_Kind]) -> Callable[..., _Kind]:
    """`kind.model_validate`, without the calls round it that cost as much as it does.

    Where we spell the keys ourselves, `extra="ignore"` also spares it the search for strays.
    """
    return kind.__pydantic_validator__.validate_python


builder = _builder if TYPE_CHECKING else cache(_builder)  # `cache` would hide the types


class _Snapshot(Message):
    frame: Frame
    """The frame of `relative`."""
    reference: State
    """The reference's absolute state, in m and m/s."""
    absolute: Annotated[Array, PlainValidator(sealer(None, 6))]
    relative: Annotated[Array, PlainValidator(sealer(None, 6))]

    @model_validator(mode="after")
    def _same_rows(self) -> Self:
        if len(self.absolute) != len(self.relative):
            raise ValueError("absolute and relative must have the same number of rows")
        return self


class Measurement(_Snapshot):
    """The true states, for spacecraft with no real sensors."""


class Readings(Message):
    """What real sensors report: any number of readings, each perhaps taken some time ago."""

    taken_ns: Times
    sensors: Times
    """Places in the context's `sensors`."""
    values: Vectors
    """A range or its rate uses only the first column."""

    @model_validator(mode="after")
    def _one_entry_each(self) -> Self:
        if not len(self.taken_ns) == len(self.sensors) == len(self.values):
            raise ValueError("taken_ns, sensors and values must have the same length")
        if len(self.values) and most(self.taken_ns) > self.time_ns:
            raise ValueError("a reading cannot come from the future")
        return self

    @classmethod
    def joined(cls, batches: Sequence[Self]) -> Self:
        if len(batches) == 1:
            return batches[0]
        columns = {
            name: np.concatenate([getattr(each, name) for each in batches])
            for name in ("taken_ns", "sensors", "values")
        }
        return batches[-1].model_copy(update=columns)


class Shared(Message):
    """One computer's estimate, as it goes over the crosslink."""

    rows: Times
    reference: State
    relative: States
    payloads: dict[Literal["navigator", "guidance", "controller"], Scalars] | None = None
    """What its components have shared, by their roles."""

    @classmethod
    def of(cls, estimate: "Estimate", rows: Sequence[int] | Integers, payloads: Any = None) -> Self:
        return builder(cls)({**vars(estimate), "rows": rows, "payloads": payloads}, extra="ignore")


class Peers(Message):
    """Other computers' spacecraft, carried forward from what was last heard of each."""

    rows: Times
    """Their places in the whole fleet."""
    absolute: Annotated[Array, PlainValidator(sealer(None, 6))]
    relative: Annotated[Array, PlainValidator(sealer(None, 6))]
    age_s: Annotated[Array, PlainValidator(sealer(None))]


BY_ROW = ("absolute", "relative", "covariance", "age_s", "surprise", "mass_kg")
"""The fields of an estimate that have a row for each spacecraft."""


class Estimate(_Snapshot):
    """What the navigator believes."""

    covariance: Matrices | None = None
    """Of `relative`, shaped (spacecraft, 6, 6)."""
    age_s: Scalars | None = None
    """The time since each spacecraft's last accepted reading."""
    surprise: Scalars | None = None
    """Recent normalized innovations squared: about 1 for a healthy filter."""
    mass_kg: Scalars | None = None
    """Added by the executive where thrusters use propellant."""
    peers: Peers | None = None
    """Added by the executive where other computers share their estimates."""

    def whole_fleet(self, rows: Sequence[int], count: int) -> tuple[Array, Mask]:
        """Absolute states for the whole fleet, and which are known. The rest are stand-ins."""
        states, places = self.absolute, {row: k for k, row in enumerate(rows)}
        if self.peers is not None:
            heard = enumerate(self.peers.rows.tolist(), len(states))
            places = {row: k for k, row in heard} | places
            states = np.concatenate([states, self.peers.absolute])
        known = np.array([row in places for row in range(count)])
        return states.take([places.get(row, 0) for row in range(count)], axis=0), known


class Command(Message):
    """At most one burn per spacecraft. A row of zeros is no burn."""

    frame: Frame
    delta_v_mps: Vectors
    burn_time_ns: Times | None = None
    """When each burn starts; now, if left out."""
    duration_s: Annotated[Array, PlainValidator(sealer(None, rule=_flyable))] | None = None
    """Spreads each burn at constant acceleration; as short as the thrusters allow, if left out."""

    @model_validator(mode="after")
    def _burns_can_be_flown(self) -> Self:
        times, durations = self.burn_time_ns, self.duration_s
        if times is None and durations is None:
            return self
        rows = len(self.delta_v_mps)
        if durations is not None and len(durations) != rows:
            raise ValueError("duration_s needs one entry per row of delta_v_mps")
        if times is not None and len(times) != rows:
            raise ValueError("burn_time_ns needs one entry per row of delta_v_mps")
        if times is not None and rows and least(times) < self.time_ns:
            raise RowError("burn_time_ns lies in the past", times < self.time_ns)
        return self

    @classmethod
    def pulse(
        cls, estimate: Estimate, delta_v_mps: ArrayLike, duration_s: ArrayLike | None = None
    ) -> Self:
        """Burn now, in the axes of the estimate's relative frame.

        `duration_s` is one number, or one per spacecraft.
        """
        fields: dict[str, Any] = {
            "time_ns": estimate.time_ns,
            "frame": estimate.frame,
            "delta_v_mps": delta_v_mps,
        }
        if type(duration_s) is float and 0.0 <= duration_s <= LONGEST_BURN_S:
            fields["duration_s"] = _each(duration_s, len(estimate.relative))
        elif duration_s is not None:
            fields["duration_s"] = (
                duration_s if np.ndim(duration_s) else [duration_s] * len(estimate.relative)
            )
        return builder(cls)(fields, extra="ignore")


class Setpoint(Message):
    """What guidance wants. Controllers declare the subclasses that they can fly."""

    def carried_to(self, estimate: Estimate) -> Self:
        """The same wish at a later time, for when guidance itself is not due."""
        return self.model_copy(update={"time_ns": estimate.time_ns})


class RelativeSetpoint(Setpoint):
    """A relative state for each spacecraft, now and at any other time."""

    frame: Frame
    relative: States
    path: Callable[[int], Array]

    @classmethod
    def along(cls, estimate: Estimate, path: Callable[[int], Array], **fields: Any) -> Self:
        """The setpoint that follows `path`, a function from nanoseconds to relative states."""
        now = estimate.time_ns
        own: dict[str, Any] = {
            "time_ns": now,
            "frame": estimate.frame,
            "relative": path(now),
            "path": path,
        }
        return cls(**own, **fields) if fields else builder(cls)(own, extra="ignore")

    def carried_to(self, estimate: Estimate) -> Self:
        now = estimate.time_ns
        return self.model_copy(update={"time_ns": now, "relative": self.state_at(now)})

    def state_at(self, time_ns: int) -> Array:
        """The wanted relative states, shaped (spacecraft, 6)."""
        if time_ns == self.time_ns:
            return self.relative
        states = self.path(time_ns)
        try:
            return seal_states(states)
        except ValueError as error:
            faulty = np.bincount(np.array(getattr(error, "rows", ()), dtype=int))
            where = f"the path of guidance's setpoint, at {time_ns / NS_PER_S:g} s,"
            raise RowError(f"{where} {error}", faulty) from None
