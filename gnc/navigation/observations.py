"""What each kind of sensor measures, compiled. Vectors are in the absolute frame's axes.

`r` and `v` are absolute for a fix, and otherwise the spacecraft's less its target's. A bearing is
the unit vector to the target, and its bias is a small rotation. Only a fix or a relative position
can be taken at zero range.
"""

import math

from gnc.hardware import SENSOR_UNITS
from gnc.numerics.compiling import in_place, inlined
from gnc.numerics.triples import ZERO, Triple, axis, cross, dot, length, mix, scaled

KINDS = tuple(SENSOR_UNITS)
POSITION, VELOCITY, RELATIVE_POSITION, RANGE, RANGE_RATE, BEARING = range(len(KINDS))


@inlined
def is_curved(kind: int) -> bool:
    return kind >= RANGE


@in_place
def observe(kind: int, r: Triple, v: Triple, bias: Triple) -> Triple:
    """The value. A range or its rate is the first of the three."""
    if not is_curved(kind):
        return mix(1.0, v if kind == VELOCITY else r, 1.0, bias)
    line = scaled(1.0 / length(r), r)
    if kind == BEARING:
        return mix(1.0, cross(line, bias), -1.0, line)
    return (length(r) if kind == RANGE else dot(line, v)) + bias[0], 0.0, 0.0


@in_place
def slopes(kind: int, r: Triple, v: Triple, part: Triple) -> tuple[Triple, Triple, Triple]:
    """The derivatives of the value's part along a unit vector: by r, by v and by the bias."""
    if not is_curved(kind):
        return (ZERO, part, part) if kind == VELOCITY else (part, ZERO, part)
    distance = length(r)
    line = scaled(1.0 / distance, r)
    if kind == RANGE:
        return line, ZERO, part
    if kind == RANGE_RATE:
        return mix(1.0 / distance, v, -dot(line, v) / distance, line), line, part
    return mix(-1.0 / distance, part, dot(line, part) / distance, line), ZERO, cross(part, line)


@inlined
def freedoms(kind: int) -> int:
    return 3 if not is_curved(kind) else 2 if kind == BEARING else 1


@inlined
def telling_part(kind: int, value: Triple, k: int) -> Triple:
    """The direction of a value's k-th freedom. Only those across a bearing say anything."""
    if kind != BEARING:
        return axis(k)
    mirror = mix(1.0, value, math.copysign(length(value), value[0]), axis(0))  # from x to the line
    return mix(1.0, axis(k + 1), -2.0 * mirror[k + 1] / dot(mirror, mirror), mirror)


@inlined
def curvature_error(kind: int, r: Triple, v: Triple, spreads: Triple) -> float:
    """About how much `slopes` misses. `spreads` are the standard deviations of r along the line
    and across it, and of v across it."""
    distance, (along, across, drift) = length(r), spreads
    if kind == RANGE:
        return across**2 / (2.0 * distance)
    if kind == BEARING:
        return along * across / distance**2
    return across / distance * (drift + length(v) * (along + across) / distance)
