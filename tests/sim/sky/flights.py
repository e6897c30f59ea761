"""Real orbits, each flown from one published state. Run as a module, it prints the errors."""

import datetime
import os
import tempfile
from pathlib import Path

import numpy as np

import sim
from sim.formats import times
from sim.sky.orientation import Orientation

FULL = ["gravity", "sun", "moon", "srp", "drag"]
J2000 = datetime.datetime(2000, 1, 1, 12)
OPM = """CCSDS_OPM_VERS = 2.0
CREATION_DATE = 2026-01-01T00:00:00
ORIGINATOR = TEST
OBJECT_NAME = SAT
OBJECT_ID = UNKNOWN
CENTER_NAME = EARTH
REF_FRAME = ITRF
TIME_SYSTEM = GPS
EPOCH = {}
X = {!r}
Y = {!r}
Z = {!r}
X_DOT = {!r}
Y_DOT = {!r}
Z_DOT = {!r}
"""


def absolute(state):
    return {
        "absolute": {"position": f"{state[:3].tolist()} m", "velocity": f"{state[3:].tolist()} m/s"}
    }


def coast(epoch, seconds, step_s, starts, craft=None, **environment):
    """Absolute positions at each step, shaped (times, spacecraft, 3)."""
    fleet = [{"name": f"s{k}", "start": start, **(craft or {})} for k, start in enumerate(starts)]
    document = {
        "format": 1,
        "epoch": epoch,
        "duration": f"{seconds} s",
        "environment": {"model": "two-body", **environment},
        "spacecraft": fleet,
        "flight": {"period": f"{step_s} s", "controller": "none"},
    }
    result = sim.run(document)
    assert result.status != "aborted", result.summary["abort_reason"]
    return result.absolute[..., :3]


def itrf_errors(label, step_s, published, craft, **environment):
    """From Earth-fixed states shaped (times, spacecraft, 6), the first of which go in as OPMs."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{k}.opm") for k in range(published.shape[1])]
        for path, state in zip(paths, published[0], strict=True):
            path.write_text(OPM.format(label, *(state / 1e3).tolist()))
        starts, seconds = [{"file": str(path)} for path in paths], step_s * (len(published) - 1)
        flown = coast(f"{label} GPS", seconds, step_s, starts, craft, **environment)
    dates_ns = times.read_epoch(f"{label} GPS") + step_s * 10**9 * np.arange(len(published))
    return flown @ np.swapaxes(Orientation().axes("earth", dates_ns), 1, 2) - published[..., :3]


def sp3(path, record):
    """Shaped (times, satellites, 3), in the file's units."""
    blocks = path.read_text().split("\n*")[1:]
    return np.array(
        [
            [
                [line[k : k + 14] for k in (4, 18, 32)]
                for line in own.split("\n")
                if line[:1] == record
            ]
            for own in blocks
        ],
        float,
    )


def lengths(vectors):
    return np.linalg.norm(vectors, axis=-1)


def msis(f107, mean, ap):
    return {"model": "msis", "f107": f107, "f107_mean": mean, "ap": ap}


def grace(data, **environment):
    table = np.loadtxt(data / "flight/grace_2010-07-27_itrf.csv", delimiter=",")
    published = table[:, 1:13].reshape(-1, 2, 6) * np.repeat([1e3, 0.1], 3)
    environment = environment or {
        "perturbations": FULL,
        "gravity": {"degree": 70},
        "atmosphere": msis(84.4, 78.4, 19),
    }
    errors = itrf_errors(
        "2010-07-27T00:00:00", 60, published, {"mass": "480 kg", "area": "1 m^2"}, **environment
    )
    return (
        lengths(errors[94, 0]),
        lengths(errors[:, 0]).max(),
        lengths(errors[:, 1] - errors[:, 0]).max(),
    )


def swarm(data):
    path = data / "flight/swarm_a_2022-01-01.sp3"
    published = np.concatenate([1e3 * sp3(path, "P"), 0.1 * sp3(path, "V")], axis=-1)
    craft, air = {"mass": "430 kg", "area": "1 m^2"}, msis(101.5, 104.5, 12)
    errors = itrf_errors(
        "2022-01-01T00:00:00",
        10800 // (len(published) - 1),
        published,
        craft,
        perturbations=FULL,
        atmosphere=air,
    )
    return (lengths(errors).max(),)


def gps(data):
    positions = 1e3 * sp3(data / "flight/igs16296.sp3", "P")
    fit = np.polynomial.polynomial.polyfit(np.arange(-5, 6), positions[:11].reshape(11, -1), 10)
    published = np.concatenate([positions[5:], 0 * positions[5:]], axis=-1)
    published[0, :, 3:] = fit[1].reshape(-1, 3) / 900
    craft = {"mass": "1000 kg", "area": "20 m^2", "reflectivity": 1.0}
    errors = itrf_errors(
        "2011-04-02T01:15:00", 900, published, craft, perturbations=FULL[:4], gravity={"degree": 8}
    )
    worst = lengths(errors).max(axis=0)
    return np.median(worst), worst.max()


def horizons_errors(path, step_s, craft=None, **environment):
    table = np.loadtxt(path, delimiter=",")
    epoch, seconds = (
        J2000 + datetime.timedelta(table[0, 0] - 2451545.0),
        86400 * (table[:, 0] - table[0, 0]),
    )
    starts = [absolute(1e3 * table[0, 1:])]
    flown = coast(
        f"{epoch.isoformat()} TDB",
        round(seconds[-1]),
        step_s,
        starts,
        craft,
        body="moon",
        **environment,
    )
    return seconds, lengths(flown[np.rint(seconds / step_s).astype(int), 0] - 1e3 * table[:, 1:4])


def lro(data):
    field = {"degree": 100, "file": str(data / "gravity/GRGM660PRIM_120.gfc")}
    path = data / "flight/lro_2022-01-01_moon_icrf.csv"
    return (
        horizons_errors(path, 60, perturbations=["gravity", "earth", "sun"], gravity=field)[
            1
        ].max(),
    )


def capstone(data, gravity=("gravity",)):
    craft = {"mass": "100 kg", "area": "2.7 m^2", "reflectivity": 1.0}
    path, forces = data / "flight/capstone_2023-03_moon_icrf.csv", [*gravity, "earth", "sun", "srp"]
    seconds, errors = horizons_errors(path, 21600, craft, perturbations=forces)
    return errors[seconds <= 2 * 86400].max(), errors.max()


def jwst(data):
    from scipy.interpolate import CubicSpline

    table = np.loadtxt(data / "flight/jwst_geocentric.csv", delimiter=",")
    first = np.abs(table[:, 0] - (datetime.datetime(2023, 5, 5) - J2000).total_seconds()).argmin()
    rows = table[first : first + 11]
    epoch, seconds = J2000 + datetime.timedelta(seconds=rows[0, 0]), rows[:, 0] - rows[0, 0]
    craft = {"mass": "1000 kg", "area": "46.1 m^2", "reflectivity": 1.0}
    forces = ["sun", "moon", "planets", "srp"]
    flown = coast(
        f"{epoch.isoformat()} TDB",
        864000,
        3600,
        [absolute(rows[0, 1:])],
        craft,
        perturbations=forces,
    )
    return (lengths(CubicSpline(3600 * np.arange(241), flown[:, 0])(seconds) - rows[:, 1:4]).max(),)


def artemis(data):
    """NASA's file is about the Earth, and the flyby is flown about the Moon."""
    document = {
        "format": 1,
        "epoch": "2026-04-06T12:01:38.803",
        "duration": "24 h",
        "environment": {
            "model": "two-body",
            "body": "moon",
            "perturbations": ["gravity", "earth", "sun"],
        },
        "reference": {"trajectory": str(data / "flight/artemis2_2026-04-06.oem")},
        "spacecraft": [{"name": "orion"}],
        "flight": {"period": "4 min", "controller": "none"},
    }
    return (lengths(sim.run(document).relative[:, 0, :3]).max(),)


MUST_REACH_M = {
    grace: (2, 140, 8),
    swarm: (9,),
    gps: (15, 50),
    lro: (85,),
    capstone: (20, 700),
    jwst: (9000,),
    artemis: (150,),
}

if __name__ == "__main__":
    for case, limits in MUST_REACH_M.items():
        errors = case(Path(os.environ["GNC_REFERENCE_DATA"]))
        print(
            case.__name__,
            *(
                f"{error:.4g} m (at most {limit})"
                for error, limit in zip(errors, limits, strict=True)
            ),
            flush=True,
        )
