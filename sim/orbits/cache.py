"""Keeps traced families and converged tracks on disk. Losing the cache changes no result."""

import hashlib
import os
import zipfile
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import gnc
from gnc.astro.dynamics import Dynamics
from gnc.astro.orbits.continuation import NODES, Continuation, Kind
from gnc.astro.orbits.families import SELECTORS, Family
from gnc.astro.orbits.natural import natural_track
from gnc.astro.orbits.periodic import PeriodicOrbit
from gnc.astro.track import Track
from gnc.numerics.arrays import Array
from gnc.numerics.cache import digest, user_folder

_TRACKS_KEPT = 64


@lru_cache(maxsize=16)
def family_of(dynamics: Dynamics, kind: Kind, point: int) -> Family:
    path, continuation = _path(f"{kind}-{point}", dynamics.constants), Continuation(dynamics)
    if stored := _load(path, "members", "values"):
        members, values = stored
        if members.shape[1:] == (6 * NODES + 1,) and values.shape == (len(members), len(SELECTORS)):
            return Family(continuation, kind, members, values)
    family = Family.trace(continuation, kind, point)
    _save(path, members=family.members, values=family.values)
    return family


def track_of(
    dynamics: Dynamics, orbit: PeriodicOrbit, duration_s: float, sunlight_mps2: float
) -> Track:
    inputs = dynamics.constants, orbit.knots, orbit.knot_times_s, duration_s, sunlight_mps2
    path = _path("track", *inputs)
    if stored := _load(path, "times_s", "states"):
        times_s, states = stored
        if times_s.ndim == 1 and states.shape == (len(times_s), 6):
            return Track(times_s, states)
    track = natural_track(dynamics, orbit, duration_s, sunlight_mps2)
    _save(path, times_s=track.times_s, states=track.states)
    with suppress(OSError):  # a campaign over epochs makes one for each case
        for old in sorted(path.parent.glob("track-*.npz"), key=os.path.getmtime)[:-_TRACKS_KEPT]:
            old.unlink()
    return track


@cache
def _code() -> str:
    package = Path(gnc.__path__[0])
    return digest([*package.glob("astro/**/*.py"), *package.glob("numerics/*.py")])


def _path(name: str, *inputs: ArrayLike) -> Path:
    numbers = b"".join(np.asarray(each, np.float64).tobytes() for each in inputs)
    return (
        user_folder() / f"{name}-{hashlib.sha256(numbers + _code().encode()).hexdigest()[:20]}.npz"
    )


def _load(path: Path, *names: str) -> list[Array] | None:
    with (
        suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
        path.open("rb") as file,
    ):
        stored = np.load(file, allow_pickle=False)
        return [stored[name] for name in names]
    return None


def _save(path: Path, **arrays: Any) -> None:
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}.npz")
        np.savez(partial, **arrays)
        partial.replace(path)
