"""An extended Kalman filter over every spacecraft that one computer serves."""

import bisect
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

import gnc.params
from gnc.components import Navigator
from gnc.errors import SetupError
from gnc.messages import Command, Estimate, Readings
from gnc.navigation.observations import curvature_error, observe
from gnc.navigation.prediction import Firing, firing, followed_by
from gnc.navigation.square_root import Belief, Motion, potter_update
from gnc.numerics.arrays import NS_PER_S, Array, apply, to_ns

MOST_SPACECRAFT = 50
_SMOOTHING, _LARGEST_SURPRISE = 0.1, 30.0
_UNDERWEIGHT = 3.0  # times the linearization's error, which successive readings share
_LONG_RUN = 5
_CURVED = ("range", "range-rate", "bearing")


@dataclass
class _Reading:
    time_ns: int
    sensor: int
    value: Array
    accepted: bool | None = None
    """None until it is first judged. A replay keeps that verdict."""
    widening: tuple[float, float] | None = None


class Ekf(Navigator):
    """Estimates from any mix of sensors, with covariance, late readings and outlier gating."""

    name = "ekf"
    reads = Readings
    channels = {
        "nis": "Normalized innovation squared, per degree of freedom",
        "rejected": "Readings rejected so far",
    }

    class Params(gnc.params.Params):
        process_noise_m2_per_s3: float = Field(default=0.0, ge=0, le=1e6)
        """The density of each spacecraft's unmodelled acceleration."""
        reference_noise_m2_per_s3: float = Field(default=0.0, ge=0, le=1e6)
        """The same for an acceleration that the chief and the fleet share."""
        gate: float = Field(default=5.0, ge=1, le=30)
        """Reject a reading that is as unlikely as this many standard deviations."""
        reacquire: int = Field(default=10, ge=0)
        """Trust a lone sensor again after this many rejections that agree; 0 for never."""

    def reset(self) -> None:
        from scipy.special import chdtri, erfc

        context, params, count = self.context, self.params, len(self.context.spacecraft)
        if count > MOST_SPACECRAFT:
            message = f"one filter serves at most {MOST_SPACECRAFT} spacecraft; use more computers"
            raise SetupError(message, "flight.computers")
        self._sensors, self._chief = context.sensors, context.model.origin.coasts
        self._gates = chdtri(np.arange(1, 4), erfc(params.gate / 2**0.5))
        errors = [
            (own.thrusters.magnitude_error, own.thrusters.pointing_error_rad)
            for own in context.vehicles
        ]
        noise = [params.process_noise_m2_per_s3] * count + [
            params.reference_noise_m2_per_s3
        ] * self._chief
        self._motion = Motion(context.model, np.array(errors), np.array(noise))
        widths = [sensor.width * bool(sensor.bias_sigma) for _, _, sensor in self._sensors]
        self._bias_edges = np.cumsum([0, *widths]).tolist()
        self._memory_ns = to_ns(
            max((sensor.delay_s for _, _, sensor in self._sensors), default=0.0)
        )
        self._beliefs = [self._prior(widths)]
        self._readings: list[_Reading] = []
        self._firings: list[Firing] = []
        self._heard_ns = np.zeros(count, dtype=np.int64)
        self._rejected = np.zeros(count)
        self._surprise = np.ones(len(self._sensors))
        self._accepted_ns = np.zeros(len(self._sensors), dtype=np.int64)
        self._runs = np.zeros(len(self._sensors), dtype=np.int64)
        self._streaks: dict[int, tuple[int, Array]] = {}

    def _prior(self, widths: list[int]) -> Belief:
        context, start = self.context, self.context.start
        assert start is not None
        known = [own.knowledge for own in context.vehicles] + [
            context.reference_knowledge
        ] * self._chief
        spread = [own.sigmas() for own in known]
        spread += [
            np.full(width, sensor.bias_sigma)
            for width, (_, _, sensor) in zip(widths, self._sensors, strict=True)
        ]
        offsets = start.relative[context.rows, :]
        if context.model.frame != context.model.absolute_frame:
            offsets = start.absolute[context.rows, :] - start.reference
        return Belief(
            0, start.reference, offsets, np.zeros(sum(widths)), np.diag(np.concatenate(spread))
        )

    def resume(self, estimate: Estimate) -> None:
        """Its last whole belief is still sound, and knows how uncertain it has since become."""

    def commanded(self, command: Command) -> None:
        latest = self._beliefs[-1]
        new = firing(command, self.context.model, latest.reference, latest.time_ns / NS_PER_S)
        self._firings = followed_by(self._firings, new)

    def step(self, readings: Readings) -> Estimate:
        now, beliefs = readings.time_ns, self._beliefs
        columns = readings.taken_ns.tolist(), readings.sensors.tolist(), readings.values
        fresh = [
            _Reading(*row) for row in zip(*columns, strict=True) if row[0] >= beliefs[0].time_ns
        ]
        # A late reading sends the filter back to when it was taken, and all since is done again.
        earliest_ns = min((reading.time_ns for reading in fresh), default=now)
        del beliefs[bisect.bisect_right(beliefs, earliest_ns, key=lambda belief: belief.time_ns) :]
        belief = beliefs[-1]
        replayed = [reading for reading in self._readings if reading.time_ns > belief.time_ns]
        self._scores = np.zeros((2, len(self._rejected)))
        for reading in sorted(replayed + fresh, key=lambda each: each.time_ns):
            belief = self._keep(
                self._update(self._motion.advance(belief, self._firings, reading.time_ns), reading)
            )
        belief = self._keep(self._motion.advance(belief, self._firings, now))

        del beliefs[
            : max(
                0, bisect.bisect_right(beliefs, now - self._memory_ns, key=lambda b: b.time_ns) - 1
            )
        ]
        oldest_ns = beliefs[0].time_ns
        self._readings = [
            each for each in self._readings + fresh if each.accepted and each.time_ns > oldest_ns
        ]
        self._firings = [each for each in self._firings if each.end_ns.max() >= oldest_ns]
        self.publish("nis", self._scores[0] / np.where(self._scores[1], self._scores[1], np.nan))
        self.publish("rejected", self._rejected)
        return self._estimate(belief)

    def _keep(self, belief: Belief) -> Belief:
        if self._beliefs[-1].time_ns == belief.time_ns:
            self._beliefs.pop()
        self._beliefs.append(belief)
        return belief

    def _update(self, belief: Belief, reading: _Reading) -> Belief:
        row, target, sensor = self._sensors[reading.sensor]
        count, first_bias = len(belief.offsets), len(belief.root) - len(belief.biases)
        low, high = self._bias_edges[reading.sensor : reading.sensor + 2]
        state = belief.offsets[row] + belief.reference * sensor.is_fix
        if target is not None:
            state = state - belief.offsets[target]
        seen = observe(
            sensor.kind, state, belief.biases[low:high] if high > low else np.zeros(sensor.width)
        )
        if seen is None:
            return belief
        residuals, rows = (
            reading.value[: sensor.width] - seen[0],
            np.zeros((sensor.width, len(belief.root))),
        )
        rows[:, 6 * row : 6 * row + 6] = seen[1]
        if target is not None:
            rows[:, 6 * target : 6 * target + 6] = -seen[1]
        if sensor.is_fix and self._chief:
            rows[:, 6 * count : 6 * count + 6] = seen[1]
        rows[:, first_bias + low : first_bias + high] = seen[2][:, : high - low]
        if sensor.kind == "bearing":  # only the two directions across the line say anything
            across = np.linalg.svd(seen[0][None])[2][1:]
            behind = reading.value @ seen[0] < 0.0
            rows, residuals = across @ rows, across @ residuals + 2.0 * behind

        noise = sensor.noise
        if sensor.kind in _CURVED:
            blocks = belief.root[: 6 * count].reshape(count, 6, -1)
            between = blocks[row] if target is None else blocks[row] - blocks[target]
            noise = max(noise, _UNDERWEIGHT * curvature_error(sensor.kind, state, between))
        root, correction, surprise = potter_update(belief.root, rows, residuals, noise)
        if reading.accepted is None:
            self._judge(reading, surprise, residuals, seen[1])
        if not reading.accepted:
            return belief
        if reading.widening:
            wider = np.zeros((len(belief.root), 6))
            wider[6 * row : 6 * row + 6] = np.diag(np.repeat(reading.widening, 3))
            root, correction, _ = potter_update(
                np.hstack([belief.root, wider]), rows, residuals, noise
            )
        return replace(
            belief,
            reference=belief.reference + correction[6 * count : 6 * count + 6]
            if self._chief
            else belief.reference,
            offsets=belief.offsets + correction[: 6 * count].reshape(-1, 6),
            biases=belief.biases + correction[first_bias:],
            root=root,
        )

    def _judge(self, reading: _Reading, surprise: float, residuals: Array, slope: Array) -> None:
        """Gate a reading. Garbage disagrees with itself; a filter that is lost does not."""
        index, freedoms = reading.sensor, len(residuals)
        row, _, sensor = self._sensors[index]
        self._surprise[index] += _SMOOTHING * (
            min(surprise / freedoms, _LARGEST_SURPRISE) - self._surprise[index]
        )
        reading.accepted = bool(surprise <= self._gates[freedoms - 1])
        streak, last = self._streaks.pop(index, (0, residuals))
        if reading.accepted:
            self._scores[:, row] += surprise, freedoms
        else:
            size = float(np.linalg.norm(residuals))
            streak = streak + 1 if np.linalg.norm(residuals - last) < 0.7 * size else 1
            silent_s = (reading.time_ns - self._vouched_ns(index)) / NS_PER_S
            if (
                0 < self.params.reacquire <= streak
                and silent_s > (self.params.reacquire - 1) * sensor.period_s
            ):
                error = size / np.linalg.norm(slope, 2)
                moving = sensor.kind in ("velocity", "range-rate")
                reading.widening = (
                    (3 * error * silent_s, 3 * error)
                    if moving
                    else (3 * error, 6 * error / silent_s)
                )
                reading.accepted = True
                self.log.warning(
                    "reacquired", spacecraft=self.context.spacecraft[row], sensor=sensor.kind
                )
            else:
                self._streaks[index] = streak, residuals
                self._rejected[row] += 1
        self._runs[index] = 0 if reading.accepted else self._runs[index] + 1
        if self._runs[index] == _LONG_RUN:
            message = (
                f"{_LONG_RUN} readings in a row were rejected: the sensor or the filter is wrong"
            )
            name = self.context.spacecraft[row]
            self.log.warning("rejecting", spacecraft=name, sensor=sensor.kind, message=message)
        if reading.accepted:
            self._heard_ns[row] = max(self._heard_ns[row], reading.time_ns)
            self._accepted_ns[index] = max(self._accepted_ns[index], reading.time_ns)

    def _vouched_ns(self, index: int) -> int:
        """When a sensor that sees all that this one does last agreed with the filter."""
        row, _, sensor = self._sensors[index]
        others = ("position", "relative-position") + ("range",) * (sensor.kind == "range-rate")
        return max(
            int(time_ns)
            for (own_row, _, own), time_ns in zip(self._sensors, self._accepted_ns, strict=True)
            if own_row == row and own.kind in (sensor.kind, *others)
        )

    def _estimate(self, belief: Belief) -> Estimate:
        model, count = self.context.model, len(belief.offsets)
        relative, roots = belief.offsets, belief.root[: 6 * count].reshape(count, 6, -1)
        time_s = belief.time_ns / NS_PER_S
        if self._chief:  # its error turns the RTN frame, and with it every relative state
            steps = np.repeat([1.0, 1e-3], 3)
            chiefs = belief.reference + np.vstack([np.zeros(6), np.diag(steps)])
            maps = model.relative_map(chiefs, time_s)
            shifted = apply(maps, belief.offsets[:, None])
            relative = shifted[:, 0]
            by_chief = np.swapaxes(shifted[:, 1:] - relative[:, None], 1, 2) / steps
            roots = maps[0] @ roots + by_chief @ belief.root[6 * count : 6 * count + 6]
        elif model.frame != model.absolute_frame:
            to_relative = model.relative_map(belief.reference, time_s)
            relative, roots = apply(to_relative, relative), to_relative @ roots
        surprise = np.zeros(count)
        np.maximum.at(surprise, [row for row, _, _ in self._sensors], self._surprise)
        return Estimate(
            time_ns=belief.time_ns,
            frame=model.frame,
            reference=belief.reference,
            absolute=belief.offsets + belief.reference,
            relative=relative,
            covariance=roots @ np.swapaxes(roots, 1, 2),
            age_s=(belief.time_ns - self._heard_ns) / NS_PER_S,
            surprise=surprise,
        )
