"""An extended Kalman filter over every spacecraft that one computer serves."""

from typing import Any

import numpy as np
from pydantic import Field

import gnc.params
from gnc.components import Navigator
from gnc.errors import SetupError
from gnc.messages import Command, Estimate, Readings, builder
from gnc.navigation.belief import Belief, Doubts
from gnc.navigation.correction import RESIDUALS, SLOPES, Sensing, correct, seen_state, take_stock
from gnc.navigation.history import Batch, History, batches
from gnc.numerics.arrays import NS_PER_S, Array, to_ns
from gnc.numerics.compiling import unchecked
from gnc.numerics.sealing import Slate
from gnc.sensors.base import Sight
from gnc.sensors.observations import IN_PYTHON

MOST_SPACECRAFT = 50
_LONG_RUN = 5
_estimate = builder(Estimate)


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
        context, count = self.context, len(self.context.spacecraft)
        if count > MOST_SPACECRAFT:
            message = f"one filter serves at most {MOST_SPACECRAFT} spacecraft; use more computers"
            raise SetupError(message, "flight.computers")
        self._sensing, self._frame = Sensing.of(context, self.params.gate), context.model.frame
        self._has_plugins = IN_PYTHON in self._sensing.sensors["kind"]
        belief = self._belief = self._prior()
        self._changing = belief.rows, belief.biases, belief.root
        delay_ns = to_ns(max((sensor.delay_s for _, _, sensor in context.sensors), default=0.0))
        self._history = History(belief, delay_ns) if delay_ns else None
        self._nis, self._rejected = np.zeros(count), np.zeros(count)
        self._streaks: dict[int, tuple[int, Array]] = {}
        states = {"reference": (6,), "absolute": (count, 6), "relative": (count, 6)}
        self._slate = Slate(**states, covariance=(count, 6, 6), age_s=(count,), surprise=(count,))
        belief.report_into(self._slate.states(*states))
        self._correct, self._take_stock = unchecked(correct), unchecked(take_stock)

    def _prior(self) -> Belief:
        context, params = self.context, self.params
        model, start = context.model, context.start
        assert start is not None
        noise = [params.process_noise_m2_per_s3] * len(context.vehicles)
        if model.origin.coasts:
            noise.append(params.reference_noise_m2_per_s3)
        sets = [own.thrusters for own in context.vehicles]
        errors = np.array([(own.magnitude_error, own.direction_error_rad) for own in sets])
        offsets = start.relative[context.rows, :]
        if model.frame != model.absolute_frame:
            offsets = start.absolute[context.rows, :] - start.reference
        doubts = Doubts(errors, np.array(noise, np.float64), model.frame == "rotating")
        return Belief(model, start.reference, offsets, self._prior_root(), doubts)

    def _prior_root(self) -> Array:
        """A square root of the first covariance: of the offsets, the chief and the biases."""
        context, model = self.context, self.context.model
        known = [own.knowledge for own in context.vehicles]
        known += [context.reference_knowledge] * model.origin.coasts
        sigmas = [sensor.bias_sigma for _, _, sensor in context.sensors]
        biases = np.repeat(sigmas, self._sensing.sensors["biases"])
        root = np.diag(np.append(np.zeros(6 * len(known)), biases))
        axes = model.relative_map(model.start, 0.0)[:3, :3]
        blocks = [slice(6 * k, 6 * k + 6) for k in range(len(known))]
        for own, block in zip(known, blocks, strict=True):
            root[block, block] = own.square_root(axes)
        if model.origin.coasts:
            chief = blocks[-1]
            for own, block in zip(known[:-1], blocks, strict=False):
                if own.of == "absolute":  # the offset's error is its own, less the chief's
                    root[block, chief] = -root[chief, chief]
        return root

    @classmethod
    def allows_for_unknown_forces(cls, params: Any) -> bool:
        return bool(params.process_noise_m2_per_s3)

    def resume(self, estimate: Estimate) -> None:
        """Its last whole belief is still sound, and knows how uncertain it has since become."""

    def commanded(self, command: Command) -> None:
        belief, history = self._belief, self._history
        belief.expect(command, belief.time_ns if history is None else history.oldest_ns)

    def step(self, readings: Readings) -> Estimate:
        now, belief, history = readings.time_ns, self._belief, self._history
        due = batches(readings) if history is None else history.rewind(batches(readings))
        for batch in due:
            if batch.time_ns >= belief.time_ns:
                belief.advance(batch.time_ns)
                self._take(batch)
                if history is not None:
                    history.keep()
        if belief.time_ns < now:
            belief.advance(now)
        if history is not None:
            history.keep()
            history.forget()

        arrays = self._slate.arrays
        belief.describe(arrays["covariance"])
        self._take_stock(self._sensing.sensors, now, arrays["age_s"], arrays["surprise"], self._nis)
        self.publish("nis", self._nis)
        self.publish("rejected", self._rejected)
        fields = self._slate.sealed()
        fields["time_ns"], fields["frame"] = now, self._frame
        return _estimate(fields | self._additions, extra="ignore")

    def _take(self, batch: Batch) -> None:
        """A sensor that works in Python is linearized about the belief as its turn finds it."""
        if not self._has_plugins:
            self._take_together(batch)
            return
        for k, index in enumerate(batch.sensors.tolist()):
            if self._sensing.sensors[index]["kind"] == IN_PYTHON:
                self._linearize(index, batch.time_ns)
            own = slice(k, k + 1)
            self._take_together(
                batch._replace(sensors=batch.sensors[own], values=batch.values[own])
            )

    def _linearize(self, index: int, time_ns: int) -> None:
        sensing, sensor = self._sensing, self.context.sensors[index][2].model
        state = seen_state(sensing.sensors[index], self._belief.rows, sensing.hidden)
        position, velocity = np.array(state)
        reference, model = self._belief.reference.copy(), self.context.model
        sight = Sight(time_ns / NS_PER_S, position, velocity, reference, model)
        sensing.linearized.fill(0.0)
        sensing.linearized[: sensor.size, 0] = np.ravel(sensor.reading(sight))
        sensing.linearized[: sensor.size, 1:] = sensor.partials(sight)

    def _take_together(self, batch: Batch) -> None:
        time_ns, sensors, values, judged, widening = batch
        while len(sensors):
            passed = self._correct(
                self._sensing, self._changing, time_ns, sensors, values, not judged, widening
            )
            if not judged and self._history is not None:
                self._history.accepted.append(
                    Batch(time_ns, sensors[:passed], values[:passed], True)
                )
            if passed == len(sensors):
                return
            if wider := self._judge(sensors.item(passed), time_ns):
                own = slice(passed, passed + 1)
                self._take(trusted := Batch(time_ns, sensors[own], values[own], True, wider))
                if self._history is not None:
                    self._history.accepted.append(trusted)
            sensors, values = sensors[passed + 1 :], values[passed + 1 :]

    def _judge(self, index: int, time_ns: int) -> tuple[float, float] | None:
        """For a reading that failed the gate: how far to widen the filter and trust it, if at all.

        Garbage disagrees with itself; a filter that is lost does not.
        """
        record, (row, _, sensor) = self._sensing.sensors[index], self.context.sensors[index]
        parts, patience = self._sensing.parts[:, : record["freedoms"]], self.params.reacquire
        residuals, name = parts[RESIDUALS].copy(), self.context.spacecraft[row]
        streak, last = self._streaks[index] if record["rejected_in_a_row"] else (0, residuals)
        size = float(np.linalg.norm(residuals))
        streak = streak + 1 if np.linalg.norm(residuals - last) < 0.7 * size else 1
        silent_s = (time_ns - self._vouched_ns(index)) / NS_PER_S
        if 0 < patience <= streak and silent_s > (patience - 1) * sensor.period_s:
            record["accepted_ns"], record["rejected_in_a_row"] = time_ns, 0
            self.log.warning("reacquired", spacecraft=name, sensor=sensor.kind)
            error = size / float(parts[SLOPES].max())
            if sensor.model.unit == "m/s":
                return 3 * error * silent_s, 3 * error
            return 3 * error, 6 * error / silent_s
        self._streaks[index] = streak, residuals
        self._rejected[row] += 1
        record["rejected_in_a_row"] += 1
        if record["rejected_in_a_row"] == _LONG_RUN:
            message = (
                f"{_LONG_RUN} readings in a row were rejected: the sensor or the filter is wrong"
            )
            self.log.warning("rejecting", spacecraft=name, sensor=sensor.kind, message=message)
        return None

    def _vouched_ns(self, index: int) -> int:
        """When a sensor that sees all that this one does last agreed with the filter."""
        sensors, accepted_ns = self.context.sensors, self._sensing.sensors["accepted_ns"]
        row, _, sensor = sensors[index]
        others = ("position", "relative-position") + ("range",) * (sensor.kind == "range-rate")
        return max(
            int(time_ns)
            for (own_row, _, own), time_ns in zip(sensors, accepted_ns, strict=True)
            if own_row == row and own.kind in (sensor.kind, *others)
        )
