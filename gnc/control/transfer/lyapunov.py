"""Orbit transfer by steering angular momentum and Laplace vectors, alone or in cooperation."""

import math

import numpy as np

from gnc.astro.integrals import mean_orbits, size_and_shape, worst_misses
from gnc.astro.orbit_geometry import rough_delta_v
from gnc.components import Controller
from gnc.control.transfer import law
from gnc.control.transfer.conditions import offset_failures, safe_level
from gnc.control.transfer.coupling import Coupling
from gnc.control.transfer.drift import drifted
from gnc.control.transfer.params import LyapunovParams
from gnc.control.transfer.slots import Phasing
from gnc.errors import SetupError
from gnc.guidance.orbits import OrbitSetpoint, Stage
from gnc.messages import Command, Estimate
from gnc.numerics.arrays import NS_PER_S, Array, Mask, norms

_DEFAULT_THRUST, _DEFAULT_FLOOR, _MOST_ECCENTRIC = 0.005, 1.02, 0.98
_LEAST_PULSES_PER_ORBIT = 8
_STABLE_STEP = 2.0
_COAST_WITH_SLOTS = 0.5
_LEAST_ORBITS = 5  # a quicker spiral makes an eccentricity that must then be taken out


class LyapunovTransfer(Controller):
    """Thrusts down the gradient of a distance between orbits, for one satellite or a cluster."""

    name = "lyapunov-transfer"
    environments = ("two-body",)
    setpoints = (OrbitSetpoint,)
    channels = {"lyapunov": "Lyapunov function V", "acceleration_mps2": "Thrust acceleration"}

    Params = LyapunovParams  # type: ignore[assignment]

    def reset(self) -> None:
        params, context, raw = self.params, self.context, self.params.raw
        self._mu = context.model.dynamics.mu_m3_per_s2
        self._whole = self._coupling = Coupling.of(
            context.fleet, params.graph, params.links, params.anchors
        )
        self._present = np.ones(len(context.fleet), dtype=bool)
        self._own = np.array(context.rows)
        self._stage: Stage | None = None
        self._noted: set[str] = set()
        if raw:
            speed = raw.length_unit_m / raw.time_unit_s
            weights = [
                raw.b1**0.5 / (raw.length_unit_m * speed),
                0.0,
                raw.b2**0.5 / (raw.length_unit_m * speed**2),
            ]
            self._raw_gains = (
                np.where(self._whole.anchors, raw.xi, raw.eta) * speed**2 / raw.time_unit_s
            )
        else:
            weights = [
                params.size_weight**0.5,
                (params.plane_weight or params.size_weight) ** 0.5,
                1.0 / self._mu,
            ]
        self._form = np.array(weights), not raw
        if params.coast_in_eclipse and context.model.sun is None:
            raise SetupError("nothing casts a shadow here", "coast_in_eclipse")

    def step(self, estimate: Estimate, setpoint: OrbitSetpoint) -> Command | None:
        states, known = estimate.whole_fleet(self.context.rows, len(self.context.fleet))
        stage, orbits, own = setpoint.stage, setpoint.orbits.copy(), self._own
        self._follow(stage, known & stage.active)
        flown = mean_orbits(self.context.model.dynamics, states)
        gains, limits = self._gains_and_limits(estimate, states)
        if self.params.stop:
            self._stop_or_restart(states, flown, orbits, stage)
        thrusting, slots = self._present & ~self._stopped, bool(stage.slotted.any())
        limits = self._paced(states, flown, orbits, limits, stage)
        if self.context.model.dynamics.j2 and not self.params.raw and thrusting.any():
            orbits = drifted(self.context.model.dynamics, stage, flown, orbits, limits)
        if slots:
            aim = self._phasing.aim(estimate.time_s, states, flown, orbits, limits, known)
            orbits, thrusting = self._towards_slots(flown, orbits, *aim, thrusting)
        errors = law.errors(flown, orbits, *self._form)
        pulls = self._coupling.pulls(errors)
        self.publish("lyapunov", np.vdot(errors, pulls) / 2)
        self.publish("acceleration_mps2", 0.0)
        if not thrusting[own].any():
            return None

        span_s = (self.next_tick_ns(estimate.time_ns) - estimate.time_ns) / NS_PER_S
        # A long burn is aimed for where its middle will be.
        aimed = (
            law.ahead(self._mu, states, span_s / 2 * self._finite) if self._finite.any() else states
        )
        slopes = law.gradients(self._mu, aimed, pulls, *self._form)
        thrust = np.minimum(gains, limits / np.maximum(norms(slopes), 1e-300)) * thrusting
        least = self.params.coast_below
        if least is None:
            least = _COAST_WITH_SLOTS if slots else 0.0
        if least:
            thrust *= law.effectivities(self._mu, aimed, pulls, *self._form) >= least
        if self.params.coast_in_eclipse:
            for place in (states, law.ahead(self._mu, states, span_s * self._finite)):
                thrust *= self.context.model.sunlit(estimate.time_s, place) > 0.5
        pulses = slopes * (-span_s * thrust)[:, None]  # Eq. 67
        self._stop_overshoot(aimed, orbits, pulses, slopes)
        if self._floors_m.any():
            law.keep_safe(self._mu, aimed, pulses, self._floors_m, _MOST_ECCENTRIC)
        self.publish("acceleration_mps2", norms(pulses[own]) / span_s)
        return Command(time_ns=estimate.time_ns, frame="inertial", delta_v_mps=pulses[own])

    def _follow(self, stage: Stage, present: Mask) -> None:
        if (present != self._present).any():
            self._present, self._coupling = present, self._whole.among(present)
        if stage is not self._stage:
            self._stage, self._stopped = stage, np.zeros(len(present), dtype=bool)
            self._floors_m, self._pace_mps2 = self._floors(stage.orbits), np.zeros(len(present))
            self._phasing = Phasing(self._mu, stage, self.context.duration_ns / NS_PER_S)
            self._shaping, self._sizing = np.ones((2, len(present)), dtype=bool)
            self._finite = np.zeros(len(present))
            self._finite[self._own] = np.isfinite(self.context.propulsion.thrust_n)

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

    def _stop_or_restart(self, states: Array, flown: Array, orbits: Array, stage: Stage) -> None:
        """Linked spacecraft stop together, and start again together."""
        misses = worst_misses(self._mu, flown, orbits, stage.tolerances)
        slot_misses = np.abs(stage.slot_errors_rad(self._mu, states)) / stage.tolerances[:, 3]
        allowed = np.where(self._stopped, self.params.restart, 1.0)
        away, groups = (
            self._present & (np.maximum(misses, slot_misses) > allowed),
            self._coupling.groups,
        )
        stopped = np.bincount(groups, away)[groups] == 0
        for row in self._own[(self._present & (stopped != self._stopped))[self._own]]:
            event = "arrived" if stopped[row] else "restarted"
            self.log.info(event, spacecraft=self.context.fleet[row])
        self._pace_mps2[stopped & ~self._stopped] = 0.0
        self._stopped = stopped

    def _paced(
        self, states: Array, flown: Array, orbits: Array, limits: Array, stage: Stage
    ) -> Array:
        """The thrust limits, lowered so that even a small transfer takes a few orbits."""
        if self.params.raw or self.params.max_acceleration_mps2:
            return limits
        if (starting := self._present & ~self._stopped & (self._pace_mps2 == 0.0)).any():
            size_m = np.abs(size_and_shape(self._mu, np.array([flown, orbits]))[0]).min(axis=0)
            period_s = math.tau * np.sqrt(size_m**3 / self._mu)
            if self.context.model.dynamics.j2:  # an orbit that is held still takes all the thrust
                starting &= stage.rates.any(axis=1)
            paces = rough_delta_v(self._mu, flown, orbits) / (_LEAST_ORBITS * period_s)
            if stage.slotted.any():
                paces = np.maximum(paces, self._phasing.useful_thrust_mps2(states, size_m))
            self._pace_mps2[starting] = np.maximum(paces, 1e-6 * self._mu / size_m**2)[starting]
        return np.where(self._pace_mps2 > 0.0, np.minimum(limits, self._pace_mps2), limits)

    def _towards_slots(
        self, flown: Array, orbits: Array, sizes_m: Array, near_m: Array, thrusting: Mask
    ) -> tuple[Array, Mask]:
        """The goals at the sizes that phasing wants. Its spacecraft never stop for good: they
        steer their size, and the rest, each only while it is out of its own deadband."""
        assert self._stage is not None
        stage, (own_m, goal_m) = self._stage, size_and_shape(self._mu, np.array([flown, orbits]))[0]
        phased = stage.slotted | np.isin(np.arange(len(flown)), stage.leaders[stage.slotted])
        tolerances = stage.tolerances.copy()
        tolerances[:, 0] = math.inf
        misses = worst_misses(self._mu, flown, orbits, tolerances)
        self._shaping = misses > np.where(self._shaping, 0.5, 0.9)
        self._sizing = np.abs(own_m - sizes_m) > np.where(self._sizing, 0.4, 1.0) * near_m
        aims = orbits.copy()
        aims[:, :3] *= np.sqrt(sizes_m / goal_m)[:, None]
        aims = np.where(phased[:, None], aims, orbits)
        return aims, np.where(phased, self._present & (self._shaping | self._sizing), thrusting)

    def _gains_and_limits(self, estimate: Estimate, states: Array) -> tuple[Array, Array]:
        rates, gravity, squares = law.orbit_scales(self._mu, states)
        limits = np.full(len(states), math.inf)
        limits[self._own] = self.context.propulsion.thrust_n / (
            self.context.propulsion.start_mass_kg if estimate.mass_kg is None else estimate.mass_kg
        )
        if self.params.max_acceleration_mps2:
            limits = np.minimum(limits, self.params.max_acceleration_mps2)
        if rates.max() * self.period_s * _LEAST_PULSES_PER_ORBIT > math.tau:
            self._note(
                "coarse_pulses",
                f"an orbit now holds under {_LEAST_PULSES_PER_ORBIT} pulses; shorten the period",
            )
        if self.params.raw:
            return self._raw_gains, limits
        limits = np.where(np.isinf(limits), _DEFAULT_THRUST * gravity, limits)
        return self.params.gain * rates * squares / np.maximum(self._coupling.degrees, 1.0), limits

    def _stop_overshoot(self, states: Array, orbits: Array, pulses: Array, slopes: Array) -> None:
        """Pulses that would carry V past its lowest and up again are cut to end at the lowest."""
        changes = law.error_changes(self._mu, states, pulses, orbits, *self._form)
        groups = self._coupling.groups
        rise = np.bincount(groups, np.vecdot(changes, self._coupling.pulls(changes)))
        fall = np.bincount(groups, -np.vecdot(slopes, pulses))
        too_far = rise > (_STABLE_STEP if self.params.raw else 1.0) * fall
        if too_far.any():
            pulses *= np.where(too_far, fall / np.maximum(rise, 1e-300), 1.0)[groups, None]
            if self.params.raw:
                self._note(
                    "gain_limited",
                    "these gains would chatter here at this period, so pulses are cut short",
                )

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
        curvatures = law.largest_curvatures(self._mu, orbits, *self._form)
        scale = np.sqrt(self._raw_gains * curvatures * self.period_s)
        step = (scale**2 * coupling.degrees).max()
        if len(coupling.links):
            step = np.linalg.eigvalsh(coupling.matrix * scale * scale[:, None]).max()
        if step >= _STABLE_STEP:
            longest_s = self.period_s * _STABLE_STEP / step
            raise SetupError(
                f"each pulse would go {step:.3g} times as far as it should, so the transfer would "
                f"chatter or diverge; lower the gains, or use a period under {longest_s:.4g} s",
                "raw",
            )

    def _report_conditions(self, start: Array, orbits: Array, coupling: Coupling) -> None:
        reversed_plane = (
            norms(law.errors(start, orbits, np.array([0.0, 1.0, 0.0]), True)[:, :3]) > 2 - 1e-9
        )
        for row in np.flatnonzero(reversed_plane & (coupling.degrees > 0) & bool(self.params.raw))[
            :1
        ]:
            raise SetupError(
                f"{self.context.fleet[row]!r} must exactly reverse its plane, and the paper's "
                "law would take l through zero; remove `raw`",
                "raw",
            )
        errors = law.errors(start, orbits, *self._form)
        value, level = (
            np.vdot(errors, coupling.pulls(errors)) / 2,
            safe_level(self._mu, orbits, coupling, *self._form),
        )
        failures = offset_failures(self._mu, orbits, coupling)
        only = "; it is only sufficient, so the transfer may still converge"
        for number, holds, detail in (
            ("3.2", value < level, f"V starts at {value:.4g}, and must be below {level:.4g}"),
            ("3.5", not failures, f"the offsets must meet {', '.join(failures) or 'Eqs. 45-46'}"),
        ):
            message = f"Proposition {number} "
            message += f"holds: {detail}" if holds else f"fails: {detail}{only}"
            (self.log.info if holds else self.log.warning)("convergence_condition", message=message)
