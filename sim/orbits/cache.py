"""Keeps traced families on disk. The cache only saves time: losing it changes no result."""

import hashlib
import os
import zipfile
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

import gnc
from gnc.astro.dynamics import Dynamics
from gnc.astro.orbits.continuation import NODES, Continuation, Kind
from gnc.astro.orbits.families import SELECTORS, Family
from gnc.numerics.cache import digest, user_folder


@lru_cache(maxsize=16)
def family_of(dynamics: Dynamics, kind: Kind, point: int) -> Family:
    package = Path(gnc.__path__[0])
    code = digest([*package.glob("astro/**/*.py"), *package.glob("numerics/*.py")])
    key = hashlib.sha256(dynamics.constants.tobytes() + code.encode()).hexdigest()[:20]
    path, continuation = user_folder() / f"{kind}-{point}-{key}.npz", Continuation(dynamics)
    with (
        suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
        path.open("rb") as file,
    ):
        stored = np.load(file, allow_pickle=False)
        members, values = stored["members"], stored["values"]
        if members.shape[1:] == (6 * NODES + 1,) and values.shape == (len(members), len(SELECTORS)):
            return Family(continuation, kind, members, values)

    family = Family.trace(continuation, kind, point)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}.npz")
        np.savez(partial, members=family.members, values=family.values)
        partial.replace(path)
    return family
