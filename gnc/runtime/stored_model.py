"""The on-board model as it is stored. Compiled code trusts its shapes, so they are checked."""

import base64
import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationInfo, model_validator

from gnc.astro import sky, thermosphere
from gnc.astro.bodies import Body
from gnc.astro.dynamics import Dynamics, Environment
from gnc.astro.model import Model
from gnc.astro.orbits.periodic import PeriodicOrbit
from gnc.astro.sun import Sun
from gnc.astro.track import Track
from gnc.numerics.arrays import Vector3, frozen
from gnc.numerics.table import TERMS, Table
from gnc.params import plugin_class, validated

_Six = tuple[float, float, float, float, float, float]
_MOST_BODIES, _HIGHEST_DEGREE = 16, 1000


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)

    def changed(self, **changes: Any) -> dict[str, Any]:
        return dict(self) | changes


def packed(value: Any) -> Any:
    """The fields of a sky or a track. Their arrays would be too long as lists of numbers."""
    if isinstance(value, np.ndarray):
        data = value.astype(value.dtype.newbyteorder(">")).tobytes()
        return {
            "shape": value.shape,
            "bytes": value.itemsize,
            "data": base64.b64encode(data).decode(),
        }
    if isinstance(value, tuple):
        return {name: packed(own) for name, own in zip(value._fields, value, strict=True)}  # type: ignore[attr-defined]
    return value


class _Packed(Strict):
    shape: tuple[Annotated[int, Field(ge=0, le=2**24)], ...] = Field(min_length=1, max_length=5)
    bytes: Literal[4, 8]
    data: str

    def array(self, *shape: int | None, dtype: type = np.float64) -> Any:
        """None in `shape` stands for any length."""
        values = np.frombuffer(base64.b64decode(self.data, validate=True), f">f{self.bytes}")
        fits = len(shape) == len(self.shape) and values.size == math.prod(self.shape)
        if not fits or any(
            want not in (None, own) for want, own in zip(shape, self.shape, strict=True)
        ):
            raise ValueError("an array has the wrong shape")
        if not (np.abs(values) < 1e30).all():
            raise ValueError("an array is not finite")
        return values.astype(dtype).reshape(self.shape)


class _Table(Strict):
    start_s: float
    piece_s: float = Field(ge=1e-3)
    powers: _Packed

    def built(self, vectors: int, needed: bool) -> Table:
        if not needed:
            return Table.empty()
        powers = self.powers.array(None, vectors, TERMS, 3)
        if not len(powers):
            raise ValueError("a table is empty")
        return Table(self.start_s, self.piece_s, powers)


class _Field(Strict):
    mu_m3_per_s2: float
    radius_m: float = Field(gt=0)
    terms: _Packed

    def built(self) -> sky.Field:
        terms = self.terms.array(2, None, None)
        if not (
            1 <= terms.shape[2] <= terms.shape[1] and 2 < terms.shape[1] <= _HIGHEST_DEGREE + 1
        ):
            raise ValueError(
                f"a field needs a degree from 2 to {_HIGHEST_DEGREE}, and no higher order"
            )
        return sky.Field(self.mu_m3_per_s2, self.radius_m, terms)


class _Air(Strict):
    midnight_s: float = Field(ge=-1e12, le=1e12)
    slice_s: float = Field(ge=1.0)
    terms: _Packed

    def built(self) -> sky.Air:
        terms = self.terms.array(None, *thermosphere.SHAPE, dtype=np.float32)
        return sky.Air(self.midnight_s, self.slice_s, terms)


class _Sky(Strict):
    paths: _Table
    axes: _Table
    line: _Table
    field: _Field | None = None
    air: _Air | None = None

    def built(self, bodies: int, rotating: bool) -> sky.Sky:
        field = self.field.built() if self.field else None
        air = self.air.built() if self.air else None
        axes = self.axes.built(3, bool(field or air))
        return sky.Sky(
            self.paths.built(bodies, True), axes, self.line.built(1, rotating), field, air
        )


class _Dynamics(Strict):
    environment: Environment
    bodies: tuple[Body, ...]
    body_x_m: tuple[float, ...] = (0.0,)
    rate_radps: float = 0.0
    length_unit_m: float = 1.0
    j2: float = 0.0
    pole: Vector3 = (0.0, 0.0, 1.0)
    sky: _Sky | None = None

    def built(self) -> Dynamics:
        count, rotating = len(self.bodies), self.environment == "ephemeris"
        if not 1 <= count == len(self.body_x_m) <= (_MOST_BODIES if self.sky else 2):
            raise ValueError("needs one or two bodies, each with its place; or a sky for more")
        if self.sky is None and not rotating:
            return Dynamics(**dict(self))
        if self.sky is None or "sun" not in (body.name for body in self.bodies):
            raise ValueError("the real solar system needs a sky, and the Sun")
        return Dynamics(**self.changed(sky=self.sky.built(count, rotating)))


class _Orbit(Strict):
    dynamics: _Dynamics
    period_s: float = Field(gt=0)
    knot_times_s: list[float] = Field(min_length=1)
    knots: list[_Six]

    def built(self) -> PeriodicOrbit:
        if self.knot_times_s[0] or len(self.knots) != len(self.knot_times_s):
            raise ValueError("needs a time for each knot, from zero")
        knots = frozen(self.knot_times_s), frozen(self.knots)
        return PeriodicOrbit(self.dynamics.built(), self.period_s, *knots)


class _Track(Strict):
    times_s: _Packed
    states: _Packed
    natural: bool

    def built(self) -> Track:
        times_s = self.times_s.array(None)
        if len(times_s) < 2 or (np.diff(times_s) < 0.0).any():
            raise ValueError("a track needs two or more rising times")
        return Track(times_s, self.states.array(len(times_s), 6), self.natural)


def _force(table: Any, info: ValidationInfo) -> Any:
    if not (isinstance(table, dict) and isinstance(table.get("name"), str)):
        raise ValueError("a force needs a `name`")
    return validated(
        plugin_class("force", table["name"], info, {}), table.get("settings", {}), info
    )


class SentModel(Strict):
    dynamics: _Dynamics
    start: _Six
    period_s: float = Field(gt=0)
    orbit: _Orbit | None = None
    ecliptic: tuple[Vector3, Vector3, Vector3] | None = None
    sun: Sun | None = None
    surfaces: list[tuple[float, float]] | list[tuple[float, float, float]] | None = None
    chiefless: bool = False
    track: _Track | None = None
    forces: tuple[Annotated[Any, PlainValidator(_force)], ...] = Field(default=(), max_length=100)

    @model_validator(mode="after")
    def _safe_for_compiled_code(self) -> Self:
        if any(len(row) != 2 + bool(self.forces) for row in self.surfaces or ()):
            raise ValueError("needs an area for each spacecraft only where it has `forces`")
        self.built()
        return self

    def built(self) -> Model:
        parts = {name: getattr(self, name) for name in ("dynamics", "orbit", "track")}
        arrays = {name: getattr(self, name) for name in ("start", "ecliptic", "surfaces")}
        changes = {name: own.built() for name, own in parts.items() if own is not None}
        changes |= {name: frozen(own) for name, own in arrays.items() if own is not None}
        if self.dynamics.environment == "ephemeris" and self.track is None:
            raise ValueError("the ephemeris model needs a track")
        return Model(**self.changed(**changes))
