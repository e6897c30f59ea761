"""Scenarios to start from, and equations of motion written apart from the product's."""

import copy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from typer.testing import CliRunner

import sim
from sim.cli import app

ROOT = Path(__file__).resolve().parents[1]
DAY = 86400.0
YEAR = 365.25 * DAY
MU_EARTH, R_EARTH, J2_EARTH = 3.986004418e14, 6378137.0, 1.08262668e-3
HALO_STATE, HALO_PERIOD = [0.77192401, 0, 0.135, 0, -0.65271977, 0], 3.07811871
OMEGA = 1.991e-7

CIRCLE = {"kind": "formation", "radius": "1 km", "period": "36 d", "normal": [1, 0, 0]}


def halo(*goals, controller="stabilizing-feedback", period="6 h", count=1, **tables):
    """Hsiao and Scheeres' Sun-Earth halo, with their constants."""
    craft = {"name": "sc", "count": count, "start": "on-shape"}
    document = {
        "format": 1,
        "duration": "1 orbit",
        "environment": {"model": "hill", "mu": "3.986e5 km^3/s^2", "rate": f"{OMEGA} rad/s"},
        "reference": {"state": HALO_STATE, "period": HALO_PERIOD},
        "spacecraft": [craft],
        "flight": {"period": period, "controller": controller},
        "goal": list(goals),
    }
    return copy.deepcopy(document | tables)


def leo(*goals, controller="none", period="10 s", **tables):
    document = {
        "format": 1,
        "duration": "100 s",
        "environment": {"model": "two-body"},
        "reference": {"elements": {"a": "7000 km", "e": 0.01, "i": "50 deg", "argp": "20 deg"}},
        "spacecraft": [
            {"name": "alpha", "start": {"position": "[100, -200, 30] m"}},
            {"name": "beta", "start": {"position": "[0, 500, 0] m"}},
        ],
        "flight": {"period": period, "controller": controller},
        "goal": list(goals),
    }
    return copy.deepcopy(document | tables)


def refusal(document, **options):
    """The message with which a scenario is refused."""
    with pytest.raises(sim.InputError) as caught:
        sim.load(document, **options)
    return str(caught.value)


def gnc_command(*arguments):
    return CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)


def pip_install(source, target):
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-index"]
    subprocess.run([*command, "--no-build-isolation", "--target", target, source], check=True)


def metric(result, name):
    return np.array([own[name] for own in result.metrics.values()], dtype=float)


def lengths(states):
    return np.linalg.norm(states[..., :3], axis=-1)


def two_body(_, s, j2=0.0, mu=MU_EARTH):
    r = np.linalg.norm(s[:3])
    oblate = 1.5 * j2 * (R_EARTH / r) ** 2 * (np.array([1, 1, 3]) - 5 * (s[2] / r) ** 2)
    return np.concatenate([s[3:], -mu * s[:3] / r**3 * (1 + oblate)])


def circular_plant(period_s):
    """Clohessy and Wiltshire's matrix."""
    rate, plant = 2 * np.pi / period_s, np.eye(6, k=3)
    plant[3, 0], plant[5, 2], plant[3, 4], plant[4, 3] = (
        3 * rate**2,
        -(rate**2),
        2 * rate,
        -2 * rate,
    )
    return plant


def hill(_, s):
    x, y, z, vx, vy, vz = s
    r3 = (x * x + y * y + z * z) ** 1.5
    return np.array([vx, vy, vz, 2 * vy + 3 * x - x / r3, -2 * vx - y / r3, -z - z / r3])


def cr3bp(_, s, mu=0.01215058560962404):
    x, y, z, vx, vy, vz = s
    big = (1 - mu) / ((x + mu) ** 2 + y * y + z * z) ** 1.5
    small = mu / ((x - 1 + mu) ** 2 + y * y + z * z) ** 1.5
    ax = 2 * vy + x - big * (x + mu) - small * (x - 1 + mu)
    return np.array([vx, vy, vz, ax, -2 * vx + y * (1 - big - small), -z * (big + small)])


def scipy_flow(equations, state, span, *args):
    solution = solve_ivp(equations, (0, span), state, "DOP853", rtol=3e-14, atol=1e-16, args=args)
    return solution.y[:, -1]
