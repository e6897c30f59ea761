"""A sigma-point Kalman filter, by the cubature rule, for any sensors.

    gnc run examples/sigma-point/scenario.toml --plugin examples/sigma-point/sigma_point.py

Its state is every spacecraft's relative state. It needs no derivative of the motion or a sensor.
"""

import numpy as np
from pydantic import Field

import gnc


class SigmaPoint(gnc.Navigator):
    """Carries 2n points through the on-board model and the sensors' own models."""

    name = "sigma-point"
    reads = gnc.Readings

    class Params(gnc.Params):
        process_noise_m2_per_s3: float = Field(default=1e-12, gt=0)
        """The spectral density of the accelerations that the model leaves out."""

    def reset(self):
        if any(sheet.delay_s or sheet.bias_sigma for _, _, sheet in self.context.sensors):
            raise gnc.SetupError("it does not allow for a sensor's delay or bias")
        self.estimate, self.propagator = (
            self.context.own_start(),
            gnc.Propagator(self.context.model),
        )
        sigmas = np.ravel([vehicle.knowledge.sigmas() for vehicle in self.context.vehicles])
        if not sigmas.all():
            raise gnc.SetupError("it needs a `knowledge` of each position and velocity")
        self.covariance = np.diag(sigmas**2)

    def resume(self, estimate):
        """After an outage it carries its own last estimate on, so that its covariance grows."""
        self.predict(estimate.time_ns)

    def commanded(self, command):
        self.propagator.expect(command)

    def step(self, readings):
        for k in np.argsort(readings.taken_ns, kind="stable"):
            self.predict(int(readings.taken_ns[k]))
            self.correct(readings.sensors[k], readings.values[k])
        self.predict(readings.time_ns)
        rows = range(0, len(self.covariance), 6)
        blocks = [self.covariance[k : k + 6, k : k + 6] for k in rows]
        return self.estimate.model_copy(update={"covariance": blocks})

    def predict(self, time_ns):
        if (span := (time_ns - self.estimate.time_ns) / 1e9) <= 0:
            return
        carried = [self.propagator.carry(point, time_ns) for point in self.points()[1]]
        states = np.array([point.relative.ravel() for point in carried])
        noise = np.kron([[span**3 / 3, span**2 / 2], [span**2 / 2, span]], np.eye(3))
        noise = self.params.process_noise_m2_per_s3 * np.kron(
            np.eye(len(self.context.spacecraft)), noise
        )
        self.covariance = np.cov(states.T, bias=True) + noise
        self.estimate = self.like(carried[0], states.mean(axis=0))

    def correct(self, sensor, values):
        sheet, (offsets, points) = self.context.sensors[sensor][2], self.points()
        predicted = np.array([self.context.predicted_reading(sensor, point) for point in points])
        mean, size = predicted.mean(axis=0), predicted.shape[1]
        spread = predicted - mean
        innovation_covariance = spread.T @ spread / len(points) + sheet.noise**2 * np.eye(size)
        gain = offsets.T @ spread / len(points) @ np.linalg.inv(innovation_covariance)
        self.covariance = self.covariance - gain @ innovation_covariance @ gain.T
        state = self.estimate.relative.ravel() + gain @ (values[:size] - mean)
        self.estimate = self.like(self.estimate, state)

    def points(self):
        """The sigma points: as offsets from the mean, and as estimates."""
        root = np.linalg.cholesky(len(self.covariance) * self.covariance).T
        offsets, mean = np.vstack([root, -root]), self.estimate.relative.ravel()
        return offsets, [self.like(self.estimate, mean + offset) for offset in offsets]

    def like(self, other, state):
        """The estimate with that state, and the other's time and reference."""
        return self.context.estimate(state.reshape(-1, 6), other.time_ns, other.reference)
