"""Scenarios in the real solar system, and orbit files for them."""

import copy
from pathlib import Path

import numpy as np

from sim.formats import times
from sim.results.layout import STATE

EPOCH = "2026-03-01T00:00:00 UTC"
REAL = {"environment.model": "ephemeris", "epoch": "2027-01-01T00:00:00 UTC"}
MODERATE = {"model": "msis", "f107": 150, "ap": 15}
FULL = ["gravity", "sun", "moon", "planets", "srp", "drag"]
BODY = {"mass": "100 kg", "area": "1 m^2"}


def low(*goals, controller="none", forces=("gravity", "sun", "moon"), environment=None, **tables):
    document = {
        "format": 1,
        "epoch": EPOCH,
        "duration": "1 orbit",
        "environment": {"model": "two-body", "perturbations": list(forces), **(environment or {})},
        "reference": {"elements": {"a": "6878 km", "e": 0.002, "i": "97.4 deg", "raan": "340 deg"}},
        "spacecraft": [{"name": "deputy", "start": {"position": "[0, -500, 100] m"}, **BODY}],
        "flight": {"period": "60 s", "controller": controller},
        "goal": list(goals),
    }
    return copy.deepcopy(document | tables)


def nrho(*goals, controller="none", **tables):
    document = {
        "format": 1,
        "epoch": REAL["epoch"],
        "duration": "7 d",
        "environment": {"model": "ephemeris", "system": "earth-moon"},
        "reference": {"family": "9:2 NRHO"},
        "spacecraft": [{"name": "chaser", "start": {"position": "[-3, 19, 5] km"}}],
        "flight": {"period": "1 h", "controller": controller},
        "goal": list(goals),
    }
    return copy.deepcopy(document | tables)


def write_oem(name, segments, centre="EARTH", epoch=EPOCH):
    """Each segment is seconds from the epoch, and SI states."""
    text = "CCSDS_OEM_VERS = 2.0\nCREATION_DATE = 2026-01-01T00:00:00\nORIGINATOR = TEST\n"
    for seconds, states in segments:
        labels = times.write_labels(times.read_epoch(epoch) + np.rint(1e9 * seconds).astype(int))
        text += f"META_START\nOBJECT_NAME = A\nOBJECT_ID = A\nCENTER_NAME = {centre}\n"
        text += "REF_FRAME = ICRF\n"
        text += (
            f"TIME_SYSTEM = UTC\nSTART_TIME = {labels[0]}\nSTOP_TIME = {labels[-1]}\nMETA_STOP\n"
        )
        for label, state in zip(labels, states, strict=True):
            text += " ".join([label, *map(repr, (state / 1e3).tolist())]) + "\n"
    Path(name).write_text(text)
    return name


def space_weather(first="2026-02-25", days=10, flux=lambda k: 100 + 10 * k, ap=lambda k: 4 + k):
    lines = ["DATE,BSRN,AP_AVG,F10.7_OBS,F10.7_ADJ,F10.7_DATA_TYPE,F10.7_OBS_CENTER81"]
    lines += [
        f"{np.datetime64(first) + k},2600,{ap(k)},{flux(k)},1.0,OBS,135.5" for k in range(days)
    ]
    return "\n".join(lines) + "\n"


def reference_of(result):
    return np.column_stack([result.column(f"ref_{name}")[:, 0] for name in STATE])
