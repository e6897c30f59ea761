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


def curvature_error(kind: SensorKind, state: Array, root: Array) -> float:
    """About how much `observe`'s derivatives miss, for a state with that covariance root."""
    distance = float(np.linalg.norm(state[:3]))
    line = state[:3] / distance
    (along, across), (_, drift) = (_along_and_across(line, each) for each in (root[:3], root[3:]))
    if kind == "range":
        return across**2 / (2.0 * distance)
    if kind == "bearing":
        return along * across / distance**2
    speed = float(np.linalg.norm(state[3:]))
    return across / distance * (drift + speed * (along + across) / distance)


def _along_and_across(line: Array, root: Array) -> tuple[float, float]:
    along = line @ root
    return float(np.linalg.norm(along)), float(np.linalg.norm(root - np.outer(line, along)))
