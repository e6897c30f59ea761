"""What a scenario may say of an orbit file, in place of what the file says of itself."""

from collections.abc import Iterable

import numpy as np
from pydantic import Field

from gnc.errors import SetupError
from gnc.numerics.arrays import Array
from gnc.params import Params
from sim.basics.errors import quote
from sim.formats.times import SYSTEMS

_OLDER_NAMES = {"ET": "TDB", "TDT": "TT"}


class ReadAs(Params):
    """How to read a file whose own labels are unknown, missing or wrong."""

    frame: str | None = Field(default=None, min_length=1, max_length=100)
    """ICRF, GCRF, EME2000, ECLIPJ2000, TOD, TEME or ITRF."""
    centre: str | None = Field(default=None, min_length=1, max_length=100)
    """A body or a barycentre."""
    time_system: str | None = Field(default=None, min_length=1, max_length=100)
    """UTC, TAI, TT, TDB or GPS."""
    length_unit_m: float | None = Field(default=None, ge=1e-6, le=1e12)
    """The unit of its positions, such as "1 m"."""
    speed_unit_mps: float | None = Field(default=None, ge=1e-9, le=1e9)
    """The unit of its velocities, such as "1 m/s"."""

    def system(self, stated: str) -> str:
        """The time system of a file that states that one."""
        name = (self.time_system or stated).strip()
        if (system := _OLDER_NAMES.get(name.upper(), name.upper())) not in SYSTEMS:
            raise unknown("time_system", name, SYSTEMS)
        return system

    def units(
        self, stated: str, length_m: float | None, speed_mps: float | None, key: str = "unit"
    ) -> Array:
        """What turns a state into SI. A size is None if the `stated` unit is not known."""
        sizes = self.length_unit_m or length_m, self.speed_unit_mps or speed_mps
        if None in sizes:
            fault = f"its {key} {quote(stated)} is not known" if stated else "it states no unit"
            example = 'read_as = { length_unit = "1 km", speed_unit = "1 km/s" }'
            raise SetupError(f"{fault}; say what its units are, as in {example}")
        return np.repeat(np.array(sizes, float), 3)


def unknown(key: str, stated: str, choices: Iterable[str]) -> SetupError:
    """The refusal of a label, which names the key that overrides it."""
    what = key.replace("_", " ")
    fault = f"the {what} {quote(stated)} is not supported" if stated else f"it states no {what}"
    return SetupError(
        f"{fault}; if it is one of {', '.join(choices)}, say which with "
        f'read_as = {{ {key} = "..." }}'
    )
