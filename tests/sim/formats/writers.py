"""Writes one Kepler orbit in each format, as other tools do. None of it uses the product."""

import datetime
import json
from dataclasses import dataclass

import erfa
import numpy as np
from scipy.spatial.transform import Rotation

from tests.support import MU_EARTH

START = datetime.datetime(2024, 2, 29, 23, 50)
"""In UTC. The tables cross midnight and the end of a month."""
AHEAD_OF_UTC_S = {"UTC": 0.0, "TAI": 37.0, "GPS": 18.0, "TT": 69.184}
# With these in the scenario, the Earth's axes need no table.
PLAIN_EARTH = {"ut1_minus_utc": "0 s", "polar_motion": "[0, 0] arcsec"}
_SPIN_RADPS = 7.292115146706979e-5


@dataclass(frozen=True)
class Orbit:
    a_m: float = 7.0e6
    e: float = 0.0
    angles_rad: tuple = (0.3, 0.9, 0.2)
    step_s: float = 60.0
    rows: int = 21

    def state(self, time_s, frame="ICRF"):
        rate = np.sqrt(MU_EARTH / self.a_m**3)
        anomaly = mean = rate * time_s
        for _ in range(30):
            anomaly = mean + self.e * np.sin(anomaly)
        cos, sin, squash = np.cos(anomaly), np.sin(anomaly), np.sqrt(1 - self.e**2)
        speed = rate / (1 - self.e * cos)
        flat = self.a_m * np.array(
            [[cos - self.e, squash * sin, 0], [-speed * sin, speed * squash * cos, 0]]
        )
        return _turned(Rotation.from_euler("ZXZ", self.angles_rad).apply(flat), frame, time_s)

    def table(self, frame):
        return [(k * self.step_s, self.state(k * self.step_s, frame)) for k in range(self.rows)]


def _turned(vectors, frame, time_s):
    utc = 2460369.5, (85_800 + time_s) / 86_400
    tt = utc[0], utc[1] + 69.184 / 86_400
    if frame == "EME2000":
        vectors = vectors @ erfa.bp06(*tt)[0].T
    elif frame == "ECLIPJ2000":
        vectors = Rotation.from_euler("x", -84_381.448 / 3600, degrees=True).apply(vectors)
    elif frame == "ITRF":
        vectors = vectors @ erfa.c2t06a(*tt, *utc, 0.0, 0.0).T
        vectors[1] -= np.cross([0, 0, _SPIN_RADPS], vectors[0])
    return vectors.ravel()


def clock(time_s, system="UTC"):
    return START + datetime.timedelta(seconds=time_s + AHEAD_OF_UTC_S[system])


def label(time_s, system="UTC", style="iso"):
    when = clock(time_s, system)
    if style == "day of year":
        return when.strftime("%Y-%jT%H:%M:%S.%f")
    if style == "hour 24" and when.time() == datetime.time():
        return (when - datetime.timedelta(1)).strftime("%Y-%m-%dT24:00:00")
    if style == "offset":
        return (when - datetime.timedelta(hours=5.5)).isoformat() + "-05:30"
    return when.isoformat() + {"zulu": "Z", "greenwich": "+00:00"}.get(style, "")


def _numbers(values, between=" "):
    return between.join(f"{value:.15e}" for value in values)


def _metadata(frame, system, name, designator):
    return {
        "OBJECT_NAME": name,
        "OBJECT_ID": designator,
        "CENTER_NAME": "EARTH",
        "REF_FRAME": frame,
        "TIME_SYSTEM": system,
    }


def _kvn(fields):
    return "".join(f"{key} = {value}\n" for key, value in fields.items())


def _xml(fields):
    return "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())


def _vector(time, state):
    axes = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
    return {"EPOCH": time} | dict(zip(axes, _numbers(state / 1e3).split(), strict=True))


def oem(table, frame="ICRF", system="UTC", style="iso", xml=False, name="SAT", designator="X"):
    metadata = _metadata(frame, system, name, designator)
    rows = [(label(time_s, system, style), state) for time_s, state in table]
    if xml:
        data = "".join(f"<stateVector>{_xml(_vector(*row))}</stateVector>" for row in rows)
        segment = f"<segment><metadata>{_xml(metadata)}</metadata><data>{data}</data></segment>"
        return f"<oem><body>{segment}</body></oem>\n"
    lines = "".join(f"{time} {_numbers(state / 1e3)}\n" for time, state in rows)
    return f"CCSDS_OEM_VERS = 2.0\nMETA_START\n{_kvn(metadata)}META_STOP\n{lines}"


def opm(
    time_s, state, frame="ICRF", system="UTC", style="iso", xml=False, name="SAT", designator="X"
):
    fields = _metadata(frame, system, name, designator) | _vector(
        label(time_s, system, style), state
    )
    if xml:
        return f"<opm><body><segment>{_xml(fields)}</segment></body></opm>\n"
    return "CCSDS_OPM_VERS = 2.0\n" + _kvn(fields)


def sp3(table, frame="IGS20", system="UTC", speed_unit_mps=0.1, unrounded=False, version="d"):
    lines = [
        f"#{version}{'V' if speed_unit_mps else 'P'}2024  2 29 23 50  0.00000000      21 ORBIT "
        f"{frame:5} FIT  XX",
        f"%c L  cc {system} ccc",
    ]
    for time_s, state in table:
        when = clock(time_s, "GPS" if system == "ccc" else system)
        minute, second = when.minute, when.second
        if unrounded and not minute and not second:
            when, minute = when - datetime.timedelta(hours=1), 60
        lines.append(
            f"*  {when.year} {when.month:2} {when.day:2} {when.hour:2} {minute:2} {second:11.8f}"
        )
        lines.append("PL01" + "".join(f"{value:14.6f}" for value in [*state[:3] / 1e3, 0]))
        if speed_unit_mps:
            speeds = [*state[3:] / speed_unit_mps, 0]
            lines.append("VL01" + "".join(f"{value:14.6f}" for value in speeds))
    return "\n".join([*lines, "EOF", ""])


def stk(table, frame="ICRF", unit=("Meters", 1.0), dates=False, padded=False, ended=False):
    def stamp(time_s):
        when = clock(time_s)
        return f"{when.day} {when:%b %Y %H:%M}:{when.second:{'9.6f' if padded else '09.6f'}}"

    rows = "".join(
        f"{stamp(t) if dates else t} {_numbers(state / unit[1])}\n" for t, state in table
    )
    return (
        f"stk.v.12.0\nBEGIN Ephemeris\nScenarioEpoch {stamp(0)}\nCoordinateSystem {frame}\n"
        f"DistanceUnit {unit[0]}\n{'TimeFormat UTCG' * dates}\nEphemerisTimePosVel\n{rows}"
        f"{'END EphemerisTimePosVel' * ended}\nEND Ephemeris\n"
    )


def horizons(table, frame="ICRF", system="UTC", as_json=False, name="Sat (-7)"):
    rows = "".join(
        f"2460370.{k:09}, A.D. {clock(t, system):%Y-%b-%d %H:%M:%S.%f}, "
        f"{_numbers(state / 1e3, ', ')},\n"
        for k, (t, state) in enumerate(table)
    )
    text = (
        f"Target body name: {name}\nCenter body name: Earth (399)\nOutput units : KM-S\n"
        f"Reference frame : {frame}\nJD{system.replace('UTC', 'UT')}, Date, X, Y, Z, VX, VY, VZ,\n"
        f"$$SOE\n{rows}$$EOE\n"
    )
    return json.dumps({"result": text}) if as_json else text


def _checksummed(line):
    return line + str(sum(int(c) if c.isdigit() else c == "-" for c in line) % 10)


def tle(
    number="90001",
    designator="24001A",
    day=60.5,
    anomaly=280.0,
    issue=999,
    drag="10000-3",
    laps=15.1,
):
    first = f"1 {number:>5}U {designator:8} 24{day:012.8f}  .00002000  00000-0  {drag} 0 {issue:4}"
    second = f"2 {number:>5}  97.5000 120.0000 0012000  80.0000 {anomaly:8.4f} {laps:11.8f}  100"
    return f"{_checksummed(first)}\n{_checksummed(second)}\n"


def omm(fields, syntax):
    if syntax == "json":
        return json.dumps([fields])
    if syntax == "xml":
        return f"<omm><body><segment>{_xml(fields)}</segment></body></omm>"
    if syntax == "kvn":
        return "CCSDS_OMM_VERS = 2.0\n" + _kvn(fields)
    return f"{syntax.join(fields)}\n{syntax.join(map(str, fields.values()))}\n"
