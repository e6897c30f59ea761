"""The run folder's format: its version, its column names, and how a summary names its world."""

import platform
from functools import cache
from importlib.metadata import version
from typing import Any

from gnc.astro.model import Model

FORMAT = 1
STATE = ("x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps")


@cache
def versions() -> dict[str, str]:
    packages = ("formation-gnc", "numpy", "scipy", "numba", "pydantic")
    return {name: version(name) for name in packages} | {"python": platform.python_version()}


def describe(model: Model) -> dict[str, Any]:
    dynamics = model.dynamics
    standing = dynamics.bodies[:1] if dynamics.sky else dynamics.bodies
    return {
        "model": dynamics.environment,
        "absolute_frame": model.absolute_frame,
        "relative_frame": model.frame,
        "reference_period_s": model.period_s,
        "bodies": [
            {"name": body.name, "x_m": x, "radius_m": body.radius_m}
            for body, x in zip(standing, dynamics.body_x_m, strict=False)
        ],
    }
