"""From the bare model to the truth's and the on-board one, each with its forces."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gnc.astro.model import Model
from gnc.astro.sun import PRESSURE_AT_1_AU_PA
from gnc.astro.track import Track
from gnc.errors import SetupError
from gnc.hardware import Surface
from gnc.numerics.arrays import Array, frozen
from sim.scenario.document import Document
from sim.scenario.environment import Ephemeris, TwoBody, plugin_forces
from sim.scenario.epoch import anchored
from sim.scenario.real import real_dynamics
from sim.scenario.schema import OnboardModel, ScenarioFile, Spacecraft
from sim.scenario.tracks import on_track, with_track
from sim.scenario.validation import Validator
from sim.scenario.world import World

_DAY_S = 86_400.0


def world_model(
    world: World,
    file: ScenarioFile,
    fleet: Sequence[Spacecraft],
    validator: Validator,
    track: Track | None = None,
) -> Model:
    """The model with all its forces. A stored reference is worked out, unless `track` gives it."""
    assert world.model is not None
    model, making = world.model, _Making.of(world, file, fleet, validator)
    with validator.noting("environment"):
        model = making.model(world.environment, world.environment.is_real)
    validator.raise_problems()
    if world.calendar and model.dynamics.bodies[0].name == "earth" and model.dynamics.sky:
        almanac, forces = world.calendar.almanac, world.environment.perturbations
        turns = "gravity" in forces or model.dynamics.sky.air is not None
        if turns and (
            lack := almanac.orientation.lacks(almanac.dates_ns(np.array([0.0, file.duration_s])))
        ):
            validator.warnings.append(lack)
    with validator.noting("reference"):
        if track is None:
            span_s = making.span_s
            model = with_track(model, world.calendar, file.duration_s, span_s, validator.warnings)
        else:
            model = on_track(model, track)
    validator.raise_problems()
    return model


def onboard_model(
    nominal: Model,
    world: World,
    file: ScenarioFile,
    fleet: Sequence[Spacecraft],
    validator: Validator,
) -> Model:
    """The nominal model, with the changes that [flight.model] makes."""
    onboard = nominal
    if file.flight.model.model_fields_set:
        with validator.noting("flight.model"):
            onboard = _Making.of(world, file, fleet, validator).onboard(nominal, file.flight.model)
    validator.raise_problems()
    return onboard


def anchor_data_files(document: Document, validator: Validator) -> None:
    """Name the files of the forces so that they are still found from a run's folder."""
    for table in (document["environment"], document["flight"].get("model", {})):
        for own in (table.get(key) for key in ("gravity", "atmosphere")):
            if isinstance(own, dict) and "file" in own:
                with validator.noting("environment"):
                    own["file"] = anchored(validator.folder, own["file"])


@dataclass(frozen=True, eq=False)
class _Making:
    world: World
    file: ScenarioFile
    surfaces: Sequence[Surface]
    """The reference's, then each spacecraft's."""
    validator: Validator

    @classmethod
    def of(
        cls, world: World, file: ScenarioFile, fleet: Sequence[Spacecraft], validator: Validator
    ) -> "_Making":
        surfaces: list[Surface] = [world.reference, *fleet]
        with validator.noting("reference"):
            surfaces[0] = world.reference.surface(fleet)
        if world.calendar is not None and world.calendar.followed is not None:
            surfaces[0] = Surface()  # whatever pushes it is in its file
        return cls(world, file, surfaces, validator)

    @property
    def span_s(self) -> tuple[float, float]:
        """The run and its goals, with the orbits before and after that flight code may look at."""
        assert self.world.model is not None
        period_s = self.world.model.period_s
        windows_s = (getattr(goal, "window_s", None) or (0.0, 0.0) for goal in self.file.goal)
        last_s = max([self.file.duration_s, *(end_s for _, end_s in windows_s)])
        ahead_s = max(min(8.0 * period_s, 120 * _DAY_S), 2.5 * period_s, _DAY_S)
        if self.file.safety and self.file.safety.horizon_s:
            ahead_s = max(ahead_s, 2.5 * period_s + self.file.safety.horizon_s)
        return -max(1.5 * period_s, _DAY_S), last_s + ahead_s

    def model(self, environment: Any, real: bool) -> Model:
        bare, calendar, forces = self.world.model, self.world.calendar, environment.perturbations
        assert bare is not None
        dynamics = bare.dynamics
        if "drag" in forces and dynamics.bodies[0].name != "earth":
            raise SetupError("only the Earth has an atmosphere here; remove drag", "perturbations")
        if isinstance(environment, TwoBody):
            environment.dynamics()  # which refuses a J2 that is not known
            dynamics = replace(dynamics, j2=dynamics.bodies[0].j2 * ("j2" in forces))
        if real:
            if calendar is None:
                raise SetupError(
                    "the real solar system needs a date; at the top of the file, add one such as "
                    'epoch = "2027-01-01T00:00:00 UTC"'
                )
            folder, duration_s = self.validator.folder, self.file.duration_s
            warnings = self.validator.warnings
            dynamics = real_dynamics(
                dynamics, environment, calendar.almanac, folder, duration_s, self.span_s, warnings
            )
        model = replace(bare, dynamics=dynamics, surfaces=self._loads(environment, real))
        return self._with_plugin_forces(model, environment)

    def _with_plugin_forces(self, model: Model, environment: Any) -> Model:
        validator, forces = self.validator, []
        for name in plugin_forces(environment.perturbations):
            cls, settings = validator.registry.find("force", name), environment.forces.get(name, {})
            forces.append(validator.validate(cls, settings, f"environment.forces.{name}"))
        validator.raise_problems()
        if not forces:
            return model
        areas = [(own.area_m2 or 0.0) / (own.mass_kg or 1.0) for own in self.surfaces]
        followed = self.world.calendar and self.world.calendar.followed
        if followed or model.dynamics.environment != "two-body":
            areas[0] = -1.0  # a stored reference cannot be moved
        built_in = np.zeros((len(areas), 2)) if model.surfaces is None else model.surfaces
        model = replace(model, surfaces=np.column_stack([built_in, areas]), forces=tuple(forces))
        model.equations  # noqa: B018  # compiling them now puts any refusal under this table
        return model

    def onboard(self, truth: Model, table: OnboardModel) -> Model:
        own = self.world.environment
        believed = believed_environment(own, table)
        if table.model in (None, own.model):
            lines = (getattr(goal, "towards", None) for goal in self.file.goal)
            sunny = (
                "srp" in believed.perturbations
                or any(lines)
                or plugin_forces(believed.perturbations)
            )
            real = believed.is_real or (own.is_real and bool(sunny))
            return replace(self.model(believed, real), start=truth.start, track=truth.track)
        if table.model not in ("cr3bp", "hill") or not isinstance(own, Ephemeris):
            raise SetupError(
                'can differ from the truth\'s only as "cr3bp" against "ephemeris"', "model"
            )
        if truth.orbit is None:
            raise SetupError(
                "the circular problem needs a periodic orbit as the reference", "model"
            )
        assert truth.ecliptic is not None
        ecliptic = frozen(truth.origin.goal_axes.T @ truth.ecliptic)
        return replace(self.model(believed, real=False), ecliptic=ecliptic)

    def _loads(self, environment: Any, real: bool) -> Array | None:
        assert self.world.model is not None
        forces, sun = environment.perturbations, self.world.model.sun
        if "srp" in forces and sun is None and not real:
            raise SetupError(
                "radiation pressure needs a body that goes round the Sun", "perturbations"
            )
        if not {"srp", "drag"} & set(forces):
            return None
        if not any(surface.area_m2 for surface in self.surfaces):
            raise SetupError(
                "srp and drag act on nothing until a spacecraft has an `area`", "perturbations"
            )
        pressure_pa = sun.pressure_pa if sun and not real else PRESSURE_AT_1_AU_PA
        air = environment.density_scale if "drag" in forces else 0.0
        coefficients = np.array([surface.coefficients() for surface in self.surfaces])
        return np.asarray(coefficients * [pressure_pa * ("srp" in forces), air])


def believed_environment(truth: Any, table: OnboardModel) -> Any:
    """The [environment] table, with the changes that [flight.model] makes."""
    changes = {key: getattr(table, key) for key in table.model_fields_set - {"model"}}
    circular = table.model in ("cr3bp", "hill") or not isinstance(truth, TwoBody | Ephemeris)
    listed = table.perturbations or ()
    if set(listed) - {"srp", *plugin_forces(listed)} and circular:
        raise SetupError('the rotating models take only "srp"', "perturbations")
    for key in changes.keys() - {"perturbations"}:
        if circular or key not in type(truth).model_fields:
            raise SetupError("is not part of this model; remove it", key)
    if "drag" in (table.perturbations or ()) and isinstance(truth, Ephemeris):
        raise SetupError("the ephemeris model has no drag; remove it", "perturbations")
    if table.gravity is not None and table.gravity.file is None:
        changes["gravity"] = table.gravity.model_copy(update={"file": truth.gravity.file})
    if isinstance(truth, TwoBody) and table.perturbations is not None:
        changes["ephemeris"] = None  # naming a kernel does not make the on-board model real
    return truth.model_copy(update=changes)
