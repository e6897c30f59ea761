"""The bounded numbers that settings are made of."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from gnc.numerics.arrays import Vector3

LONGEST_S = 200 * 365.25 * 86400  # integer nanoseconds run out at 292 years


def _has_length(vector: Vector3) -> Vector3:
    if not any(vector):
        raise ValueError("a direction cannot be zero")
    return vector


def _runs_forwards(window: tuple[float, float]) -> tuple[float, float]:
    if window[1] <= window[0]:
        raise ValueError("must end after it starts")
    return window


def _one_or_three(value: Any) -> Any:
    if isinstance(value, list | tuple) and (len(value) != 3 or min(value) < 0):
        raise ValueError("must be one value, or three in brackets, and none can be negative")
    return value


Instant = Annotated[float, Field(ge=0, le=LONGEST_S)]
Span = Annotated[float, Field(ge=1e-6, le=LONGEST_S)]
Window = Annotated[tuple[Instant, Instant], AfterValidator(_runs_forwards)]
Direction = Annotated[Vector3, AfterValidator(_has_length)]
Size = Annotated[float, Field(ge=0, le=1e13)]
Sizes = Annotated[Size | tuple[Size, Size, Size], BeforeValidator(_one_or_three)]
Coordinate = Annotated[float, Field(ge=-1e13, le=1e13)]
Vector = tuple[Coordinate, Coordinate, Coordinate]
Constants = (
    dict[str, Coordinate] | Annotated[tuple[Coordinate, ...], Field(min_length=6, max_length=6)]
)
Huge = Annotated[float, Field(ge=-1e25, le=1e25)]
Offset = tuple[Huge, Huge, Huge]
Ratio = Annotated[float, Field(gt=0, le=1000)]
