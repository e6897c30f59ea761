"""What each kind of sensor measures. Vectors are in the absolute frame's axes."""

import numpy as np

from gnc.hardware import SensorKind
from gnc.numerics.arrays import Array, skew

_POSITION, _VELOCITY = np.eye(6)[:3], np.eye(6)[3:]


def observe(kind: SensorKind, state: Array, bias: Array) -> tuple[Array, Array, Array] | None:
    """The value, and its derivatives by the state and by the bias. None at zero range.

    `state` is absolute for a fix, and otherwise the spacecraft's less its target's. A bearing is
    the unit vector to the target, and its bias is a small rotation.
    """
    position, velocity = state[:3], state[3:]
    if kind == "velocity":
        return velocity + bias, _VELOCITY, np.eye(3)
    if kind in ("position", "relative-position"):
        return position + bias, _POSITION, np.eye(3)
    distance = float(np.linalg.norm(position))
    if not distance:
        return None
    line = position / distance
    if kind == "range":
        return distance + bias, line[None] @ _POSITION, np.eye(1)
    across = (np.eye(3) - np.outer(line, line)) / distance
    if kind == "range-rate":
        return line @ velocity + bias, np.append(across @ velocity, line)[None], np.eye(1)
    return -line + skew(line) @ bias, -across @ _POSITION, skew(line)
