"""What flight code is told before the run."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.model import Model
from gnc.astro.modes import Basis, Modes, modes_of
from gnc.errors import SetupError
from gnc.goals.base import Goal
from gnc.hardware import Knowledge, Propulsion, SensorSheet, Vehicle
from gnc.messages import Estimate
from gnc.numerics.arrays import NS_PER_S, Array, to_ns
from gnc.sensors.base import Sight


@dataclass(frozen=True)
class Context:
    """All that flight code knows before the run."""

    spacecraft: tuple[str, ...]
    """Names, in the order of a message's rows."""
    model: Model
    """The on-board model."""
    goals: tuple[Goal, ...]
    duration_ns: int
    vehicles: tuple[Vehicle, ...]
    """The data sheet of each of `spacecraft`."""
    fleet: tuple[str, ...]
    """Every spacecraft in the scenario, those on other computers too."""
    basis: Basis = "auto"
    start: Estimate | None = None
    """Where the ground says that the whole fleet starts."""
    reference_knowledge: Knowledge = field(default_factory=Knowledge)
    seed: int | None = None
    """What the streams of `stochastic` components are drawn from."""

    @classmethod
    def of(
        cls,
        model: Model,
        spacecraft: Sequence[str] = ("deputy",),
        *,
        duration_s: float | None = None,
        goals: Sequence[Goal] = (),
    ) -> "Context":
        """One with ideal hardware, in which to test a component alone. It lasts one orbit."""
        names, duration_ns = tuple(spacecraft), to_ns(duration_s or model.period_s)
        vehicles = (Vehicle(),) * len(names)
        context = cls(names, model, tuple(goals), duration_ns, vehicles, names, seed=1)
        return replace(context, start=context.nominal())

    @cached_property
    def rows(self) -> tuple[int, ...]:
        """The places of `spacecraft` in `fleet`."""
        places = {name: row for row, name in enumerate(self.fleet)}
        return tuple(places[name] for name in self.spacecraft)

    @cached_property
    def sensors(self) -> tuple[tuple[int, int | None, SensorSheet], ...]:
        """Each sensor's spacecraft and target, as rows, with its data sheet."""
        return tuple(
            (row, None if sensor.to is None else self.spacecraft.index(sensor.to), sensor)
            for row, vehicle in enumerate(self.vehicles)
            for sensor in vehicle.sensors
        )

    def serving(self, names: tuple[str, ...]) -> "Context":
        """The context of a computer that serves only these."""
        rows = [self.spacecraft.index(name) for name in names]
        vehicles = tuple(self.vehicles[row] for row in rows)
        return replace(self, spacecraft=names, vehicles=vehicles, model=self.model.for_rows(rows))

    def own_start(self) -> Estimate:
        if self.start is None:
            return self.nominal()
        own = {
            "absolute": self.start.absolute[self.rows, :],
            "relative": self.start.relative[self.rows, :],
        }
        return self.start.model_copy(update=own)

    @cached_property
    def propulsion(self) -> Propulsion:
        return Propulsion(self.vehicles)

    @cached_property
    def modes(self) -> Modes:
        """The on-board model's modes, in the scenario's basis."""
        try:
            return modes_of(self.model, self.basis)
        except SetupError as error:
            error.key = "modes.basis" if error.key else "reference"
            raise

    def nominal(self, time_ns: int = 0) -> Estimate:
        """An estimate with every spacecraft on the reference, for checks before the run."""
        reference = self.model.reference(time_ns / NS_PER_S)
        return self._resting(time_ns, reference)

    def estimate(
        self,
        relative: ArrayLike,
        time_ns: int = 0,
        reference: Array | None = None,
        **fields: Any,
    ) -> Estimate:
        """The estimate with those relative states, and the absolute ones that go with them.

        The reference is the on-board model's, unless it is given. `fields` may add a `covariance`.
        """
        model, time_s = self.model, time_ns / NS_PER_S
        reference = model.reference(time_s) if reference is None else reference
        relative = np.atleast_2d(np.asarray(relative, np.float64))
        absolute = reference + model.origin.offsets(time_s, reference, relative)
        states = {"reference": reference, "absolute": absolute, "relative": relative}
        return Estimate(time_ns=time_ns, frame=model.frame, **states, **fields)

    def predicted_reading(self, sensor: int, estimate: Estimate) -> Array:
        """What that one of `sensors` would read with no noise, if the estimate were the truth."""
        row, target, sheet = self.sensors[sensor]
        state = estimate.absolute[row]
        if not sheet.model.absolute:
            state = state - (estimate.reference if target is None else estimate.absolute[target])
        sight = Sight(estimate.time_s, state[:3], state[3:], estimate.reference, self.model)
        return np.ravel(sheet.model.reading(sight)).astype(np.float64)

    def _resting(self, time_ns: int, reference: Array) -> Estimate:
        at_start = self.model.start - self.model.reference(0.0)  # zero, unless it is chiefless
        rows = np.tile(at_start, (len(self.spacecraft), 1))
        return Estimate(
            time_ns=time_ns,
            frame=self.model.frame,
            reference=reference,
            absolute=rows + reference,
            relative=rows,
        )
