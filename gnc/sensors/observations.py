"""The arithmetic of the built-in sensors, compiled. Vectors are in the absolute frame's axes.

`r` and `v` are absolute for a fix, and otherwise the spacecraft's less its target's. A bearing is
the unit vector to the target, and its bias is a small rotation. Only a fix or a relative position
can be taken at zero range.
"""

import math

from gnc.numerics.compiling import in_place, inlined
from gnc.numerics.vectors import ZERO, Vector, cross, dot, norm, unit_vector

POSITION, VELOCITY, RELATIVE_POSITION, RANGE, RANGE_RATE, BEARING = range(6)
IN_PYTHON = -1
"""The kind of a sensor whose own methods must be called, outside the kernels."""


@inlined
def is_nonlinear(kind: int) -> bool:
    return kind >= RANGE


@in_place
def observe(kind: int, r: Vector, v: Vector, bias: Vector) -> Vector:
    """The value. A range or its rate is the first of the three."""
    if not is_nonlinear(kind):
        return (v if kind == VELOCITY else r) + bias
    line = 1.0 / norm(r) * r
    if kind == BEARING:
        return cross(line, bias) - line
    return Vector((norm(r) if kind == RANGE else dot(line, v)) + bias[0], 0.0, 0.0)


@in_place
def partials(kind: int, r: Vector, v: Vector, part: Vector) -> tuple[Vector, Vector, Vector]:
    """The derivatives of the value's part along a unit vector: by r, by v and by the bias."""
    if not is_nonlinear(kind):
        return (ZERO, part, part) if kind == VELOCITY else (part, ZERO, part)
    distance = norm(r)
    line = 1.0 / distance * r
    if kind == RANGE:
        return line, ZERO, part
    if kind == RANGE_RATE:
        return 1.0 / distance * v - dot(line, v) / distance * line, line, part
    return dot(line, part) / distance * line - 1.0 / distance * part, ZERO, cross(part, line)


@inlined
def measurement_axis(kind: int, value: Vector, k: int) -> Vector:
    """The direction of a value's k-th freedom. Only those across a bearing say anything."""
    if kind != BEARING:
        return unit_vector(k)
    # This reflection takes the x axis to the line of sight, and so y and z to lines across it.
    mirror = value + math.copysign(norm(value), value[0]) * unit_vector(0)
    return unit_vector(k + 1) - 2.0 * mirror[k + 1] / dot(mirror, mirror) * mirror


@inlined
def linearization_error(
    kind: int, r: Vector, v: Vector, spreads: tuple[float, float, float]
) -> float:
    """About how much `partials` misses. `spreads` are the standard deviations of r along the line
    and across it, and of v across it."""
    distance, (along, across, drift) = norm(r), spreads
    if kind == RANGE:
        return across**2 / (2.0 * distance)
    if kind == BEARING:
        return along * across / distance**2
    return across / distance * (drift + norm(v) * (along + across) / distance)
