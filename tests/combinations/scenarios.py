"""Writes the scenario for a choice of features, with its numbers drawn from a seed."""

import math
from pathlib import Path

import numpy as np

from gnc.astro import Dynamics, Elements
from tests.combinations.features import NEAR_A_HALO, SENSING, TUNINGS
from tests.support import HALO_PERIOD, HALO_STATE, OMEGA

EPOCH = "2024-05-08T00:00:00 UTC"
MASS_KG = 100.0
_HALOS = {
    "hill": (
        {"model": "hill", "mu": "3.986e5 km^3/s^2", "rate": f"{OMEGA} rad/s"},
        {"state": HALO_STATE, "period": HALO_PERIOD},
        HALO_PERIOD / OMEGA,
    ),
    "cr3bp": (
        {"model": "cr3bp", "system": "earth-moon"},
        {"family": "L2 halo north", "period": "14 d"},
        14 * 86400.0,
    ),
    "ephemeris": (
        {"model": "ephemeris", "system": "earth-moon"},
        {"family": "L2 halo north", "period": "14 d"},
        14 * 86400.0,
    ),
}


def scenario(choice, seed, folder):
    """A document. Any file that it names is written into `folder`."""
    return _Writer(choice, seed, Path(folder)).document


def _vector(values, unit):
    return f"{np.round(values, 12).tolist()} {unit}"


class _Writer:
    """Every size is a multiple of the orbit's period or of one distance, so any body will do."""

    def __init__(self, choice, seed, folder):
        self.choice, self.random, self.folder = choice, np.random.default_rng(seed), folder
        self.document = {"format": choice["format"], "seed": seed, "truth": {}}
        self.size_m = float(self.random.uniform(100, 400))
        self.names = {"one": ["a"], "two": ["a", "b"], "one-idle": ["a", "b"]}[choice["fleet"]]
        self._world()
        self.speed_mps = self.size_m * math.tau / self.orbit_s
        self.end_s = round(float(self.random.uniform(1.0, 1.3)) * self.orbit_s)
        self.period_s = round(self.orbit_s / int(self.random.integers(100, 160)))
        self.document["duration"] = f"{self.end_s} s"
        self.document["spacecraft"] = [self._spacecraft(k) for k in range(len(self.names))]
        self._flight()
        self.document["goal"] = self._goals()
        self.document["fault"] = self._faults()
        self.document["require"] = [{"metric": "rms_range", "max": "1e6 km"}]
        self.document["command"] = self._commands()
        self._plugin()
        self._truth()

    def _at(self, share):
        return f"{round(share * self.end_s)} s"

    def _world(self):
        body, document = self.choice["body"], self.document
        third = {"earth": ["sun", "moon"], "moon": ["earth"]}.get(body, ["sun", "planets"])
        forces = {
            "none": [],
            "third-bodies": third,
            "all": ["j2" if body == "mars" else "gravity", *third, "srp"]
            + ["drag"] * (body == "earth"),
        }.get(self.choice["forces"], [self.choice["forces"]])
        dated = not set(forces) <= {"j2", "srp", "drag"} or self.choice["reference"] == "file"
        if body == "ephemeris" or (
            body not in NEAR_A_HALO and (dated or self.random.random() < 0.5)
        ):
            document["epoch"] = EPOCH
        if body in NEAR_A_HALO:
            environment, reference, self.orbit_s = _HALOS[body]
            document |= {"environment": dict(environment), "reference": dict(reference)}
        else:
            document["environment"] = {"model": "two-body", "body": body}
            self._orbit(Dynamics.two_body(body))
        document["environment"]["perturbations"] = forces
        if "gravity" in forces:
            document["environment"]["gravity"] = {"degree": int(self.random.integers(2, 7))}
        if "drag" in forces and "gravity" in forces:
            document["environment"]["atmosphere"] = {"model": "msis", "f107": 150, "ap": 12}
        self.pushed = bool({"srp", "drag"} & set(forces))
        if self.pushed and "reference" in document:
            document["reference"] |= {"mass": "1000 kg", "area": "9 m^2"}

    def _orbit(self, dynamics):
        kind, mu, random = self.choice["reference"], dynamics.mu_m3_per_s2, self.random
        e = float(random.uniform(0.05, 0.3)) if kind == "eccentric" else 0.0
        self.a_m = (dynamics.bodies[0].radius_m + float(random.uniform(450e3, 700e3))) / (1 - e)
        angles = random.uniform([0.4, 0, 0, 0], [2.6, 6.2, 6.2, 6.2]).tolist()
        keys = dict(zip(("i", "raan", "argp", "true_anomaly"), angles, strict=True))
        orbit = Elements(a_m=self.a_m, e=e, **{f"{key}_rad": own for key, own in keys.items()})
        self.elements = {"a": f"{self.a_m} m", "e": e} | {k: f"{v} rad" for k, v in keys.items()}
        self.orbit_s, state = orbit.period_s(mu), orbit.state(mu)
        if kind == "state":
            parts = {"position": _vector(state[:3], "m"), "velocity": _vector(state[3:], "m/s")}
            self.document["reference"] = parts
        elif kind == "file":
            self.document["reference"] = {
                "file": str(self._opm(state)),
                "read_as": {"frame": "ICRF"},
            }
        elif kind != "none":
            self.document["reference"] = {"elements": dict(self.elements)}

    def _opm(self, state):
        names = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
        lines = [
            "CCSDS_OPM_VERS = 2.0",
            "CREATION_DATE = 2024-05-08T00:00:00",
            "ORIGINATOR = TESTS",
            "OBJECT_NAME = TARGET",
            "OBJECT_ID = 2024-001A",
            f"CENTER_NAME = {self.choice['body'].upper()}",
            "REF_FRAME = INERTIAL",
            "TIME_SYSTEM = UTC",
            f"EPOCH = {EPOCH.split()[0]}",
            *(f"{name} = {value / 1e3:.12f}" for name, value in zip(names, state, strict=True)),
        ]
        (self.folder / "target.opm").write_text("\n".join(lines) + "\n")
        return (self.folder / "target.opm").resolve()

    def _place(self, along, spread=0.2):
        """About that many sizes along track."""
        return self.size_m * (self.random.normal(0, spread, 3) * [0.2, 1, 1] + [0, along, 0])

    def _spacecraft(self, k):
        craft = {"name": self.names[k], "mass": f"{MASS_KG} kg", "thrusters": self._thrusters()}
        if self.choice["reference"] == "none":
            anomaly_rad = (
                float(self.elements["true_anomaly"].split()[0]) + k * self.size_m / self.a_m
            )
            craft["start"] = {"elements": self.elements | {"true_anomaly": f"{anomaly_rad} rad"}}
        else:
            craft["start"] = {"position": _vector(self._place((-3, 2.5)[k]), "m")}
        return craft | ({"area": "1 m^2"} if self.pushed else {}) | self._navigation()

    def _thrusters(self):
        kind = self.choice["thrusters"]
        thrust_n = MASS_KG * self.speed_mps * float(self.random.uniform(100, 600)) / self.orbit_s
        limited = {"max_thrust": f"{thrust_n} N", "isp": "220 s"}
        bit = {"min_impulse": f"{MASS_KG * self.speed_mps * 1e-4} N s"}
        errors = {"magnitude_error": 0.01, "pointing_error": "0.3 deg", "misalignment": "0.5 deg"}
        return {
            "ideal": {},
            "limited": limited,
            "erring": limited | errors,
            "quantized": limited | bit | {"on_time_step": f"{self.period_s / 1e4} s"},
        }[kind]

    def _navigation(self):
        kind, fine_m = self.choice["sensors"], self.size_m * 1e-3
        if kind == "none":
            return {}
        known = {
            "position": _vector([fine_m, 4 * fine_m, 2 * fine_m], "m"),
            "velocity": f"{self.speed_mps * 1e-3} m/s",
            "of": "absolute" if kind == "fixes" else "relative",
        }
        late = {"delay": f"{self.period_s / 2} s", "period": f"{self.period_s * 1.5} s"}
        sensors = {
            "dead-reckoning": [],
            "relative": [{"kind": "relative-position", "noise": f"{fine_m} m"}],
            "fixes": [{"kind": "position", "noise": f"{fine_m} m"}],
            "range-and-bearing": [
                {"kind": "range", "noise": f"{fine_m} m"} | late,
                {"kind": "bearing", "noise": "1 mrad"},
            ],
        }[kind]
        return {"knowledge": known, "sensors": sensors}

    def _flight(self):
        choice, size_m = self.choice, self.size_m
        flight = {"period": f"{self.period_s} s", "controller": choice["controller"]}
        flight["computers"] = choice["computers"]
        if choice["computers"] == "each":
            self.document["crosslink"] = {"delay": f"{self.period_s} s", "loss": 0.1}
        # Limits lie near what the paths reach, so that rules are both kept and broken.
        radius = f"{float(self.random.uniform(0.3, 0.9)) * size_m} m"
        corridor = {"axis": [0, -1, 0], "half_angle": "35 deg", "range": f"{1.8 * size_m} m"}
        flight["safety"] = {
            "none": {},
            "keep_out": {"keep_out": radius},
            "separation": {"separation": f"{float(self.random.uniform(0.5, 3)) * size_m} m"},
            "passive_safety": {"passive_safety": {"radius": radius, "horizon": "0.5 orbit"}},
            "corridor": {"corridor": corridor | {"closing_speed": f"{2 * self.speed_mps} m/s"}},
        }[choice["rule"]]
        if choice["protection"] != "none":
            stale = {"warning": f"{3 * self.period_s} s", "fatal": f"{6 * self.period_s} s"}
            flight["protection"] = {"thrust": {}, "stale": stale}
            if choice["sensors"] == "dead-reckoning":
                del flight["protection"]["stale"]
        if choice["protection"] == "fallback":
            holds = choice["reference"] != "none"
            flight["protection"]["fallback"] = "tracking" if holds else "none"
        self.document["flight"] = flight

    def _goals(self):
        kind, phases = self.choice["goal"], self.choice["phases"]
        if kind == "none":
            return []
        names = self.names[:1] if self.choice["fleet"] == "one-idle" else self.names
        first_end = 0.9 if phases == "one-goal" else 0.55
        goals = self._goal(kind, names, 0.0, first_end)
        if phases == "two-goals":
            goals += self._goal(kind, names, 0.6, 0.95)
        if phases == "handover":
            goals += [
                own | {"controller": "tracking"} for own in self._goal("state", names, 0.6, 0.95)
            ]
        return goals

    def _goal(self, kind, names, start, end):
        size_m, window = self.size_m, [self._at(start), self._at(end)]
        if kind == "formation":
            shape = {
                "radius": f"{size_m} m",
                "period": f"{self.orbit_s / 4} s",
                "normal": [1, 0, 0],
            }
            if start and self.choice["controller"] == "reorientation":
                return [
                    {"kind": "reorient", "window": window, "normal": [1, 1, 0], "spacecraft": names}
                ]
            return [{"kind": kind, "start": window[0], "spacecraft": names} | shape]
        if kind == "orbit":
            wanted = {"a": f"{self.a_m + (8 + 8 * start) * size_m} m", "e": self.elements["e"]}
            free, tolerance = ["i", "raan", "argp"], {"a": f"{2 * size_m} m", "e": 0.01}
            goal = {"kind": kind, "start": window[0], "elements": wanted, "free": free}
            return [goal | {"tolerance": tolerance, "spacecraft": names}]
        goals = []
        for name, along in zip(names, (-1.3, 2.2), strict=False):
            place = _vector(self._place(along, 0.1), "m")
            held = [self._at(end - 0.1), window[1]]
            own = {
                "state": {"position": place},
                "modes": {"through": {"position": place, "time": window[1]}},
                "relative-orbit": {
                    "elements": {"dl": f"{along * size_m} m", "dix": f"{size_m / 5} m"}
                },
                "line": {"direction": [0, 1, 0], "distance": f"{along * size_m} m", "window": held},
            }[kind]
            goals.append({"kind": kind, "spacecraft": [name], "window": window} | own)
        return goals

    def _faults(self):
        kind, start = self.choice["fault"], float(self.random.uniform(0.05, 0.8))
        if kind == "none":
            return []
        lasting = 0.02 if kind == "thruster-stuck" else 0.12
        fault = {"kind": kind, "window": [self._at(start), self._at(start + lasting)]}
        if kind == "sensor-bias":
            sensor = self.document["spacecraft"][0]["sensors"][0]["kind"]
            size = self.size_m * 0.01
            fault |= {"sensor": sensor, "size": f"{size if sensor == 'range' else [size] * 3} m"}
        keys = {
            "thruster-weak": {"factor": 0.5},
            "thruster-stuck": {"direction": [0, 1, 0], "spacecraft": ["a"]},
            "missed-burn": {"burn": 1},
            "component-throws": {
                "component": str(self.random.choice(["navigator", "guidance", "controller"]))
            },
        }
        return [fault | keys.get(kind, {})]

    def _commands(self):
        kind, share = self.choice["command"], float(self.random.uniform(0.2, 0.7))
        if kind == "none":
            return []
        keys = {}
        if kind == "goal":
            goal = self._goal("state", ["a"], share, 0.97)[0]
            keys = {"goal": goal | {"controller": "tracking"}}
        elif kind == "set":
            values = {"response": f"{8 * self.period_s} s", "threshold": f"{self.size_m / 200} m"}
            key = TUNINGS[self.choice["controller"]]
            keys = {"parameters": {key: values[key]}}
        elif self.random.random() < 0.5:
            keys = {"spacecraft": ["a"]}
        return [{"at": self._at(share), "do": kind} | keys]

    def _plugin(self):
        kind, document, craft = self.choice["plugin"], self.document, self.document["spacecraft"][0]
        if kind == "sensor":
            craft["sensors"].append({"kind": "sideways", "noise": f"{self.size_m * 1e-3} m"})
        elif kind == "force":
            environment = document["environment"]
            environment["perturbations"] = [*environment["perturbations"], "lift"]
            environment["forces"] = {
                "lift": {"size": f"{0.1 * self.speed_mps / self.orbit_s} m/s^2"}
            }
            craft["area"] = "1 m^2"
        elif kind == "metric":
            document["require"].append({"metric": "max_height", "max": "1e6 km"})
        elif kind == "goal":
            place = {"place": _vector(self._place(-1.3), "m"), "tolerance": f"{self.size_m} m"}
            own = {"start": self._at(0.985), "spacecraft": ["a"], "controller": "tracking"}
            document["goal"].append({"kind": "abreast"} | own | place)

    def _truth(self):
        kind, truth, craft = (
            self.choice["truth"],
            self.document["truth"],
            self.document["spacecraft"][0],
        )
        if kind == "mass":
            truth["spacecraft.a.mass"] = f"{1.04 * MASS_KG} kg"
            if thrust := craft["thrusters"].get("max_thrust"):
                truth["spacecraft.a.thrusters.max_thrust"] = f"{0.97 * float(thrust.split()[0])} N"
        elif kind == "forces" and self.pushed:
            truth["spacecraft.a.area"] = "1.2 m^2"
        elif kind == "forces":
            forces = self.document["environment"]["perturbations"]
            truth |= {"environment.perturbations": [*forces, "srp"], "spacecraft.a.area": "0.1 m^2"}
        elif kind == "start":
            truth["spacecraft.a.start.velocity"] = _vector([0, self.speed_mps * 1e-3, 0], "m/s")
        elif kind == "sensor":
            assert self.choice["sensors"] in SENSING
            truth["spacecraft.a.sensors[0].noise"] = f"{self.size_m * 2e-3} m"
