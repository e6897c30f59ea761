"""OEMs and OPMs, as KVN text of version 2.0, which most tools read."""

import datetime
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gnc.numerics.arrays import Array, Integers
from sim.formats.orbits.messages import AXES
from sim.formats.times import write_labels

OEM_STATES = 8
"""A segment should have this many states, for interpolation of degree 7."""
# The standard wants every maneuver to lose mass. One that loses none is given this share of it.
_LEAST_MASS_SHARE = 1e-12


class Subject(NamedTuple):
    """What a message is about. Its times are TAI nanoseconds, and its vectors SI in ICRF axes."""

    name: str
    body: str
    time_system: str
    comments: Sequence[str]

    @property
    def frame(self) -> str:
        return "GCRF" if self.body == "earth" else "ICRF"


class Maneuver(NamedTuple):
    ignition_ns: int
    duration_s: float
    delta_v_mps: Array
    propellant_kg: float


def oem_text(subject: Subject, arcs: Sequence[tuple[Integers, Array]]) -> str:
    labels = write_labels(np.concatenate([times for times, _ in arcs]), subject.time_system)
    lines, first = _header("OEM", subject), 0
    for _, states in arcs:
        own, first = labels[first : first + len(states)], first + len(states)
        lines += ["", "META_START", *_metadata(subject)]
        lines += [f"START_TIME = {own[0]}", f"STOP_TIME = {own[-1]}", "INTERPOLATION = HERMITE"]
        lines += [f"INTERPOLATION_DEGREE = {_degree(len(own))}", "META_STOP", ""]
        rows = zip(own, states.tolist(), strict=True)
        lines += [" ".join([label, *_in_km(state)]) for label, state in rows]
    return "\n".join([*lines, ""])


def _degree(states: int) -> int:
    """It is odd, as Hermite's always is. Orekit takes one more state than the degree."""
    return max(1, min(OEM_STATES, states - states % 2) - 1)


def opm_text(
    subject: Subject, epoch_ns: int, state: Array, mass_kg: float, maneuvers: Sequence[Maneuver]
) -> str:
    times_ns = [epoch_ns, *(each.ignition_ns for each in maneuvers)]
    epoch, *ignitions = write_labels(times_ns, subject.time_system)
    lines = [*_header("OPM", subject), "", *_metadata(subject), "", f"EPOCH = {epoch}"]
    for axis, value in zip(AXES, _in_km(state), strict=True):
        lines.append(f"{axis} = {value} [{'km/s' if 'DOT' in axis else 'km'}]")
    lines += ["", f"MASS = {mass_kg:.15e} [kg]"]
    for ignition, burn in zip(ignitions, maneuvers, strict=True):
        lines += ["", f"MAN_EPOCH_IGNITION = {ignition}"]
        lines.append(f"MAN_DURATION = {burn.duration_s:.6f} [s]")
        spent_kg = max(burn.propellant_kg, _LEAST_MASS_SHARE * mass_kg)
        lines.append(f"MAN_DELTA_MASS = {-spent_kg:.15e} [kg]")
        lines.append(f"MAN_REF_FRAME = {subject.frame}")
        lines += [f"MAN_DV_{k} = {dv} [km/s]" for k, dv in enumerate(_in_km(burn.delta_v_mps), 1)]
    return "\n".join([*lines, ""])


def _in_km(values: Iterable[float]) -> list[str]:
    return [f"{value / 1e3:.15e}" for value in values]  # the standard allows 16 digits


def _header(kind: str, subject: Subject) -> list[str]:
    now = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%S")
    lines = [f"CCSDS_{kind}_VERS = 2.0", *(f"COMMENT {each}" for each in subject.comments)]
    return [*lines, f"CREATION_DATE = {now}", "ORIGINATOR = formation-gnc"]


def _metadata(subject: Subject) -> list[str]:
    letters = unicodedata.normalize("NFKD", subject.name)
    plain = (c for c in letters if not unicodedata.combining(c))
    name = "".join(c if " " <= c <= "~" and c not in "[]=" else "_" for c in plain)[:100]
    return [
        f"OBJECT_NAME = {name}",
        "OBJECT_ID = UNKNOWN",
        f"CENTER_NAME = {subject.body.upper()}",
        f"REF_FRAME = {subject.frame}",
        f"TIME_SYSTEM = {subject.time_system}",
    ]
