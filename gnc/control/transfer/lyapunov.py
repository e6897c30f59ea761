"""Orbit transfer by steering angular momentum and Laplace vectors, alone or in cooperation."""

import math

import numpy as np

from gnc.astro.integrals import Planet, halves, mean_orbits, size_and_shape, worst_misses
from gnc.astro.orbit_geometry import rough_delta_vs
from gnc.components import Controller
from gnc.control.transfer import law
from gnc.control.transfer.conditions import offset_failures, safe_level
from gnc.control.transfer.coupling import Coupling
from gnc.control.transfer.params import LyapunovParams
from gnc.control.transfer.slots import Phasing
from gnc.control.transfer.steering import STABLE_STEP, Cluster, Rules, shade, steer, survey
from gnc.errors import SetupError
from gnc.guidance.drift import aim_with_drift
from gnc.guidance.orbits import OrbitSetpoint, Stage
from gnc.messages import Command, Estimate, builder
from gnc.numerics.arrays import NS_PER_S, Array, Mask, norms
from gnc.numerics.compiling import unchecked

_DEFAULT_FLOOR = 1.02
_LEAST_PULSES_PER_ORBIT = 8
_COAST_WITH_SLOTS = 0.5
_LEAST_ORBITS = 5  # a quicker spiral makes an eccentricity that must then be taken out
_command = builder(Command)


class LyapunovTransfer(Controller):
    """Thrusts down the gradient of a distance between orbits, for one satellite or a cluster."""

    name = "lyapunov-transfer"
    environments = ("two-body",)
    setpoints = (OrbitSetpoint,)
    channels = {"lyapunov": "Lyapunov function V", "acceleration_mps2": "Thrust acceleration"}

    Params = LyapunovParams  # type: ignore[assignment]

    def reset(self) -> None:
        params, context, raw = self.params, self.context, self.params.raw
        planet, count = Planet.of(context.model.dynamics), len(context.fleet)
        self._mu, self._own = planet.mu, np.array(context.rows)
        self._whole = Coupling.of(context.fleet, params.graph, params.links, params.anchors)
        self._cluster, self._everyone = Cluster.of(self._whole), np.ones(count, dtype=bool)
        craft = self._craft = self._cluster.craft
        craft["present"], craft["place"], craft["thrust_n"] = True, -1, math.inf
        craft["place"][self._own] = range(len(self._own))
        craft["thrust_n"][self._own] = context.propulsion.thrust_n
        self._stage: Stage | None = None
        self._noted: set[str] = set()
        if raw:
            speed = raw.length_unit_m / raw.time_unit_s
            momentum = raw.length_unit_m * speed
            weights = raw.b1**0.5 / momentum, 0.0, raw.b2**0.5 / (momentum * speed)
            craft["gain"] = (
                np.where(self._whole.anchors, raw.xi, raw.eta) * speed**2 / raw.time_unit_s
            )
        else:
            plane_weight = params.plane_weight or params.size_weight
            weights = params.size_weight**0.5, plane_weight**0.5, 1.0 / self._mu
        self._form = law.Form(weights, not raw)
        limits = params.gain, params.max_acceleration_mps2 or math.inf, params.restart * params.stop
        self._rules = Rules(planet, self._form, *map(float, limits))
        self._drifting = bool(context.model.dynamics.j2) and not raw
        self._out = np.zeros((len(self._own), 3)), np.zeros(len(self._own))
        self._aims, self._on_slot = np.zeros((count, 6)), np.zeros(count)
        self._survey, self._steer = unchecked(survey), unchecked(steer)
        self._fastest_radps = math.tau / (self.period_s * _LEAST_PULSES_PER_ORBIT)
        if params.coast_in_eclipse and context.model.sun is None:
            raise SetupError("nothing casts a shadow here", "coast_in_eclipse")

    def step(self, estimate: Estimate, setpoint: OrbitSetpoint) -> Command | None:
        now, stage, aims = estimate.time_ns, setpoint.stage, setpoint.orbits
        states, known = estimate.absolute, self._everyone
        if len(states) < len(known):
            states, known = estimate.whole_fleet(self.context.rows, len(known))
        if stage is not self._stage or known is not self._everyone:
            self._follow(stage, known & stage.active)
        if self._surveyed(estimate, states, aims, stage) and self._drifting:
            flying = self._craft, self._cluster.flown, aims, self._aims
            unchecked(aim_with_drift)(self._rules.planet, stage.free, stage.rates, *flying)
            aims = self._aims
        if stage.has_slots:
            aims = self._towards_slots(estimate.time_s, states, known, aims)
        span_s = (self.next_tick_ns(now) - now) / NS_PER_S
        if self.params.coast_in_eclipse:
            sunlight = self.context.model.equations.forces.sunlight
            cast_shade = unchecked(shade, type(sunlight.sun).__name__)
            cast_shade(sunlight, self._mu, self._craft, states, estimate.time_s, span_s)
        timing = span_s, self._least_effectivity
        value, firing, cut = self._steer(
            self._rules, self._cluster, states, aims, timing, self._out
        )
        self.publish("lyapunov", value)
        self.publish("acceleration_mps2", self._out[1])
        if not firing:
            return None
        if cut and self.params.raw:
            message = "these gains would chatter here at this period, so pulses are cut short"
            self._note("gain_limited", message)
        fields = {"time_ns": now, "frame": "inertial", "delta_v_mps": self._out[0]}
        return _command(fields, extra="ignore")

    def _follow(self, stage: Stage, present: Mask) -> None:
        craft = self._craft
        if len(stage.orbits) != len(craft):
            raise ValueError("the setpoint needs a row for each spacecraft of the whole fleet")
        if present.tolist() != craft["present"].tolist():
            craft["present"], self._cluster = (
                present,
                self._cluster.coupled(self._whole.among(present)),
            )
        if stage is not self._stage:
            self._stage, least = stage, self.params.coast_below
            craft["stopped"], craft["pace_mps2"] = False, 0.0
            craft["floor_m"] = self._floors(stage.orbits)
            self._phasing = Phasing(self._mu, stage, self.context.duration_ns / NS_PER_S)
            self._shaping, self._sizing = np.ones((2, len(present)), dtype=bool)
            default = _COAST_WITH_SLOTS * stage.has_slots
            self._least_effectivity = float(default if least is None else least)

    def _surveyed(self, estimate: Estimate, states: Array, orbits: Array, stage: Stage) -> bool:
        """Bring the cluster up to date. Returns whether any of it is thrusting."""
        masses_kg, slot_errors = estimate.mass_kg, self._on_slot
        if masses_kg is None:
            masses_kg = self.context.propulsion.start_mass_kg
        if len(orbits) != len(states) or len(masses_kg) != len(self._own):
            raise ValueError("the orbits and the masses need a row for each spacecraft")
        if stage.has_slots:
            slot_errors = stage.slot_errors_rad(self._mu, states)
        asked = (
            self._rules,
            self._cluster,
            states,
            masses_kg,
            (orbits, stage.tolerances, slot_errors),
        )
        fastest_radps, thrusting, news = self._survey(*asked)
        if fastest_radps > self._fastest_radps:
            message = (
                f"an orbit now holds under {_LEAST_PULSES_PER_ORBIT} pulses; shorten the period"
            )
            self._note("coarse_pulses", message)
        if news:
            self._stop_or_restart()
            self._set_paces(states, orbits, stage)
            thrusting = self._survey(*asked)[1]
        return thrusting

    def _floors(self, orbits: Array) -> Array:
        a, e = size_and_shape(self._mu, orbits)
        default = (
            0.0
            if self.params.raw
            else _DEFAULT_FLOOR * self.context.model.dynamics.bodies[0].radius_m
        )
        given = self.params.min_periapsis_m
        return (
            np.minimum(default, 0.999 * a * (1.0 - e)) if given is None else np.full(len(a), given)
        )

    def _stop_or_restart(self) -> None:
        """Linked spacecraft stop together, and start again together."""
        craft = self._craft
        settled, stopped = craft["settled"], craft["stopped"]
        for row in self._own[(craft["present"] & (settled != stopped))[self._own]]:
            event = "arrived" if settled[row] else "restarted"
            self.log.info(event, spacecraft=self.context.fleet[row])
        craft["pace_mps2"][settled & ~stopped] = 0.0
        craft["stopped"] = settled

    def _set_paces(self, states: Array, orbits: Array, stage: Stage) -> None:
        """Limit those that start, so that even a small transfer takes a few orbits."""
        craft, flown = self._craft, self._cluster.flown
        starting = craft["present"] & ~craft["stopped"] & (craft["pace_mps2"] == 0.0)
        craft["pace_mps2"][starting] = math.inf
        if self.context.model.dynamics.j2:  # an orbit that is held still takes all the thrust
            starting &= stage.rates.any(axis=1)
        if self.params.raw or self.params.max_acceleration_mps2 or not starting.any():
            return
        size_m = np.abs(size_and_shape(self._mu, np.array([flown, orbits]))[0]).min(axis=0)
        period_s = math.tau * np.sqrt(size_m**3 / self._mu)
        needed_mps = rough_delta_vs(self._mu, flown[starting], orbits[starting])
        least = 1e-6 * self._mu / size_m**2
        if stage.has_slots:
            least = np.maximum(least, self._phasing.useful_thrust_mps2(states, size_m))
        paces = needed_mps / (_LEAST_ORBITS * period_s[starting])
        craft["pace_mps2"][starting] = np.maximum(paces, least[starting])

    def _towards_slots(self, time_s: float, states: Array, known: Mask, orbits: Array) -> Array:
        """The goals at the sizes that phasing wants. Its spacecraft never stop for good: they
        steer their size, and the rest, each only while it is out of its own deadband."""
        assert self._stage is not None
        stage, craft, flown = self._stage, self._craft, self._cluster.flown
        sizes_m, near_m = self._phasing.aim(
            time_s, states, flown, orbits, craft["limit_mps2"], known
        )
        own_m, goal_m = size_and_shape(self._mu, np.array([flown, orbits]))[0]
        phased = stage.slotted.copy()
        phased[stage.leaders[stage.slotted]] = True
        tolerances, aims = stage.tolerances.copy(), orbits.copy()
        tolerances[:, 0] = math.inf
        misses = worst_misses(self._mu, flown, aims, tolerances)
        self._shaping = misses > np.where(self._shaping, 0.5, 0.9)
        self._sizing = np.abs(own_m - sizes_m) > np.where(self._sizing, 0.4, 1.0) * near_m
        aims[phased, :3] *= np.sqrt(sizes_m / goal_m)[phased, None]
        craft["thrusting"][phased] = (craft["present"] & (self._shaping | self._sizing))[phased]
        return aims

    def _note(self, event: str, message: str) -> None:
        if event not in self._noted:
            self._noted.add(event)
            self.log.warning(event, message=message)

    def check(self, setpoint: OrbitSetpoint) -> None:
        active, orbits = setpoint.stage.active, setpoint.orbits.copy()
        if not active.any():
            return
        coupling = self._whole.among(active)
        a, e = size_and_shape(self._mu, orbits[active])
        if (self._floors(orbits[active]) > a * (1.0 - e)).any():
            raise SetupError("is above a goal's periapsis; lower it", "min_periapsis")
        longest_s = math.tau * math.sqrt(a.min() ** 3 / self._mu) / _LEAST_PULSES_PER_ORBIT
        if self.period_s > longest_s:
            message = f"is too coarse to sample the goal's orbit; use {longest_s:.4g} s or less"
            raise SetupError(message, "flight.period")
        if self.params.raw:
            self._refuse_chatter(orbits, coupling)
        if setpoint.time_ns == 0 and self.context.start is not None:
            self._report_conditions(
                mean_orbits(self.context.model.dynamics, self.context.start.absolute),
                orbits,
                coupling,
            )

    def _refuse_chatter(self, orbits: Array, coupling: Coupling) -> None:
        """Near the goal each pulse is a gradient step, which is stable only if short enough."""
        curvatures = [law.largest_curvature(self._mu, self._form, halves(each)) for each in orbits]
        scale = np.sqrt(self._craft["gain"] * curvatures * self.period_s)
        step = (scale**2 * coupling.degrees).max()
        if len(coupling.links):
            step = np.linalg.eigvalsh(coupling.matrix * scale * scale[:, None]).max()
        if step >= STABLE_STEP:
            longest_s = self.period_s * STABLE_STEP / step
            raise SetupError(
                f"each pulse would go {step:.3g} times as far as it should, so the transfer would "
                f"chatter or diverge; lower the gains, or use a period under {longest_s:.4g} s",
                "raw",
            )

    def _report_conditions(self, start: Array, orbits: Array, coupling: Coupling) -> None:
        turns = norms(law.errors(law.Form((0.0, 1.0, 0.0), True), start, orbits)[:, :3])
        refused = (turns > 2 - 1e-9) & (coupling.degrees > 0) & bool(self.params.raw)
        for row in np.flatnonzero(refused)[:1]:
            raise SetupError(
                f"{self.context.fleet[row]!r} must exactly reverse its plane, and the paper's "
                "law would take l through zero; remove `raw`",
                "raw",
            )
        value = coupling.value(law.errors(self._form, start, orbits))
        level = safe_level(self._mu, orbits, coupling, self._form)
        failures = offset_failures(self._mu, orbits, coupling)
        only = "; it is only sufficient, so the transfer may still converge"
        for number, holds, detail in (
            ("3.2", value < level, f"V starts at {value:.4g}, and must be below {level:.4g}"),
            ("3.5", not failures, f"the offsets must meet {', '.join(failures) or 'Eqs. 45-46'}"),
        ):
            message = f"Proposition {number} "
            message += f"holds: {detail}" if holds else f"fails: {detail}{only}"
            (self.log.info if holds else self.log.warning)("convergence_condition", message=message)
