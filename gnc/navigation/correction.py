"""The filter's measurement update, compiled. It stops at a reading that fails the gate."""

import math
from typing import Any, NamedTuple

import numpy as np

from gnc.context import Context
from gnc.navigation.square_root import Root, absorb, add, add_error, clear, error_of, whiten
from gnc.numerics.arrays import NS_PER_S, Array, Integers, Records, Vector3
from gnc.numerics.compiling import in_place, inlined
from gnc.numerics.vectors import ZERO, Vector, cross, dot, norm, unit_vector, vector_at
from gnc.sensors.built_in import kernel_code
from gnc.sensors.observations import (
    BEARING,
    IN_PYTHON,
    is_nonlinear,
    linearization_error,
    measurement_axis,
    observe,
    partials,
)

_SMOOTHING, _LARGEST_SURPRISE = 0.1, 30.0
_UNDERWEIGHT = 3.0  # times the linearization's error, which successive readings share
_SENSOR = [
    *((name, np.int64) for name in ("kind", "freedoms", "row", "target", "first_bias", "biases")),
    ("is_fix", bool),
    *((name, float) for name in ("noise", "gate", "surprise", "nis_sum", "nis_freedoms")),
    *((name, np.int64) for name in ("accepted_ns", "rejected_in_a_row")),
]
RESIDUALS, _WHITENED, _VARIANCES, SLOPES = range(4)
"""Rows of `Sensing.parts`. The last is how fast each part changes with the state."""


class Sensing(NamedTuple):
    sensors: Records
    """What the filter knows of each sensor, and how its readings have fared."""
    hidden: bool
    """Whether the fleet's first row is only a stand-in for a reference."""
    parts: Array
    """Of the last reading."""
    correction: Array
    linearized: Array
    """For a sensor that works in Python, a row for each value of its next reading: the value that
    is expected, and its six partial derivatives."""

    @classmethod
    def of(cls, context: Context, gate: float) -> "Sensing":
        from scipy.special import chdtri, erfc

        sensors, first_bias = np.zeros(len(context.sensors), _SENSOR), 0
        for k, (row, target, sheet) in enumerate(context.sensors):
            kind, biases = kernel_code(sheet.model), sheet.width * bool(sheet.bias_sigma)
            freedoms = 2 if kind == BEARING else sheet.width
            places = row, -1 if target is None else target, first_bias, biases
            limit = chdtri(freedoms, erfc(gate / 2**0.5))
            sensors[k] = (
                kind,
                freedoms,
                *places,
                sheet.is_fix,
                sheet.noise,
                limit,
                1.0,
                0.0,
                0.0,
                0,
                0,
            )
            first_bias += biases
        origin = context.model.origin
        size = 6 * (len(context.spacecraft) + origin.coasts) + first_bias
        return cls(sensors, not origin.exists, np.zeros((4, 3)), np.zeros(size), np.zeros((3, 7)))


@in_place
def correct(
    sensing: Sensing,
    belief: tuple[Array, Array, Root],
    time_ns: int,
    sensors: Integers,
    values: Array,
    gated: bool,
    widening: tuple[float, float],
) -> int:
    """Take in readings of one instant. Returns how many passed before one failed the gate.

    `belief` is the fleet's rows, the biases and the root. `widening` is first added to the doubt
    in each reader's position and velocity.
    """
    (rows, biases, root), parts, correction = belief, sensing.parts, sensing.correction
    for k, index in enumerate(sensors):
        if not 0 <= index < len(sensing.sensors):
            raise IndexError("a reading names a sensor that this computer does not have")
        sensor = sensing.sensors[index]
        r, v = seen_state(sensor, rows, sensing.hidden)
        sigma = sensor["noise"]
        if is_nonlinear(sensor["kind"]):
            if r == ZERO:
                continue
            spreads = _spreads(sensor, root, r)
            sigma = max(sigma, _UNDERWEIGHT * linearization_error(sensor["kind"], r, v, spreads))
        for i in range(3 if widening[0] else 0):
            add_error(root, 6 * sensor["row"], widening[0] * unit_vector(i), ZERO)
            add_error(root, 6 * sensor["row"], ZERO, widening[1] * unit_vector(i))
        _linearize(sensor, belief, r, v, vector_at(values[k], 0), sensing)
        seen = root.work[: sensor["freedoms"]]
        surprise = whiten(seen, root.width[0], parts[_WHITENED], sigma, parts[_VARIANCES])
        if gated and not _passes(sensor, surprise, len(seen), time_ns):
            return k
        absorb(root, seen, parts[_WHITENED], sigma, parts[_VARIANCES], correction)
        first_bias = len(correction) - len(biases)
        for i in range(first_bias):
            rows[(1 + i // 6) % len(rows), i % 6] += correction[i]  # a chief's comes last
        add(biases, 1.0, correction[first_bias:], len(biases))
    return len(sensors)


@inlined
def seen_state(sensor: Any, rows: Array, hidden: bool) -> tuple[Vector, Vector]:
    """What the sensor sees: its spacecraft's absolute state, or that less its target's."""
    own, other, sign = rows[1 + sensor["row"]], rows[1 + sensor["target"]], -1.0
    if sensor["target"] < 0:
        sign = 1.0 if sensor["is_fix"] or hidden else 0.0
    position = vector_at(own, 0) + sign * vector_at(other, 0)
    return position, vector_at(own, 3) + sign * vector_at(other, 3)


@inlined
def _spreads(sensor: Any, root: Root, r: Vector) -> Vector3:
    line, own, other = 1.0 / norm(r) * r, 6 * sensor["row"], 6 * max(0, sensor["target"])
    along, across, drift, sign = 0.0, 0.0, 0.0, -1.0 if sensor["target"] >= 0 else 0.0
    for j in range(root.width[0]):
        place = sign * vector_at(error_of(root, other, j), 0) + error_of(root, own, j)
        motion = sign * vector_at(error_of(root, other + 3, j), 0) + error_of(root, own + 3, j)
        aside, sliding = cross(line, place), cross(line, motion)
        along += dot(line, place) ** 2
        across, drift = across + dot(aside, aside), drift + dot(sliding, sliding)
    return math.sqrt(along), math.sqrt(across), math.sqrt(drift)


@inlined
def _linearize(
    sensor: Any,
    belief: tuple[Array, Array, Root],
    r: Vector,
    v: Vector,
    value: Vector,
    sensing: Sensing,
) -> None:
    """Fill in the reading's residuals, and H S, a spare row of the root's for each part."""
    (rows, biases, root), kind = belief, sensor["kind"]
    matrix, width, count = root.matrix, root.width[0], len(rows) - 1
    first_bias, own = len(matrix) - len(biases), biases[sensor["first_bias"] :]
    size, parts, linearized = sensor["biases"], sensing.parts, sensing.linearized
    bias = Vector(own[0] if size else 0.0, own[1] if size > 1 else 0.0, own[2] if size > 2 else 0.0)
    if kind == IN_PYTHON:
        expected = vector_at(linearized[:, 0], 0) + bias
    else:
        expected = observe(kind, r, v, bias)
    seen = root.work[: sensor["freedoms"]]
    behind = 2.0 if kind == BEARING and dot(value, expected) < 0.0 else 0.0
    other, sign = sensor["target"], -1.0
    if sensor["is_fix"] and first_bias > 6 * count:
        other, sign = count, 1.0
    for m, row in enumerate(seen):
        part = measurement_axis(kind, expected, m)
        if kind == IN_PYTHON:
            by_r, by_v, by_bias = vector_at(linearized[m], 1), vector_at(linearized[m], 4), part
        else:
            by_r, by_v, by_bias = partials(kind, r, v, part)
        residual = dot(part, value - expected) + behind
        parts[RESIDUALS, m] = parts[_WHITENED, m] = residual
        parts[SLOPES, m] = math.sqrt(dot(by_r, by_r) + dot(by_v, by_v))
        clear(row, width)
        for i in range(6):
            if slope := by_r[i] if i < 3 else by_v[i - 3]:
                add(row, slope, matrix[6 * sensor["row"] + i], width)
                if other >= 0:
                    add(row, sign * slope, matrix[6 * other + i], width)
        for i in range(sensor["biases"]):
            add(row, by_bias[i], matrix[first_bias + sensor["first_bias"] + i], width)


@inlined
def _passes(sensor: Any, surprise: float, freedoms: int, time_ns: int) -> bool:
    latest = min(surprise / freedoms, _LARGEST_SURPRISE)
    sensor["surprise"] += _SMOOTHING * (latest - sensor["surprise"])
    if not surprise <= sensor["gate"]:
        return False
    sensor["nis_sum"] += surprise
    sensor["nis_freedoms"] += freedoms
    sensor["accepted_ns"], sensor["rejected_in_a_row"] = max(sensor["accepted_ns"], time_ns), 0
    return True


@in_place
def take_stock(sensors: Records, now: int, age_s: Array, surprise: Array, nis: Array) -> None:
    """Sum up each spacecraft's sensors, which stand together. The NIS then starts afresh."""
    k = 0
    for row in range(len(nis)):
        heard_ns, worst, total, count = 0, 0.0, 0.0, 0.0
        while k < len(sensors) and sensors[k]["row"] == row:
            own, k = sensors[k], k + 1
            heard_ns, worst = max(heard_ns, own["accepted_ns"]), max(worst, own["surprise"])
            total, count = total + own["nis_sum"], count + own["nis_freedoms"]
            own["nis_sum"] = own["nis_freedoms"] = 0.0
        age_s[row], surprise[row] = (now - heard_ns) / NS_PER_S, worst
        nis[row] = total / count if count else math.nan
