"""References that are stored over the whole run: converged, coasted, or followed from an OEM."""

from dataclasses import replace

import numpy as np

from gnc.astro.model import Model
from gnc.astro.orbits.natural import coasted
from gnc.astro.track import Track, TrackCurve
from gnc.errors import ConvergenceError, SetupError
from gnc.numerics.arrays import NS_PER_S, frozen, norms, to_ns
from sim.formats.times import describe
from sim.orbits.cache import track_of
from sim.results.formatting import quantity
from sim.scenario.epoch import Calendar

_JUMP_M = 10.0
_UNEXPLAINED_SHARE, _UNEXPLAINED_MPS2 = 3e-6, 1e-6  # of gravity; and more than sunlight's push


def with_track(
    model: Model,
    calendar: Calendar | None,
    duration_s: float,
    span_s: tuple[float, float],
    warnings: list[str],
) -> Model:
    """The model with its reference stored, if it is of a kind that is."""
    dynamics, sunlight_mps2 = (
        model.dynamics,
        0.0 if model.surfaces is None else model.surfaces[0, 0],
    )
    span_s = dynamics.sky.span_s if dynamics.sky else span_s
    if calendar is not None and calendar.followed is not None:
        track = _followed(model, calendar, duration_s, span_s, warnings)
    elif dynamics.environment != "ephemeris":
        return model
    elif model.orbit is None:
        track = _extended(model, Track(np.zeros(1), model.start[None]), span_s, sunlight_mps2)
    else:
        try:
            track = track_of(dynamics, model.orbit, duration_s, sunlight_mps2)
        except ConvergenceError as error:
            raise SetupError(
                f"no natural trajectory was found near this orbit from this epoch ({error}); try "
                "a neighbouring orbit, another `epoch` or `phase`, or a shorter `duration`"
            ) from None
    flown = (track.times_s >= 0.0) & (track.times_s <= duration_s)
    inside = dynamics.distances(track.states, track.times_s) <= [
        b.radius_m for b in dynamics.bodies
    ]
    for k, b in np.argwhere(inside & flown[:, None])[:1]:
        when = quantity(track.times_s[k], "s", 3)
        raise SetupError(
            f"it hits {dynamics.bodies[b].name} after about {when}; end the run sooner"
        )
    return on_track(model, track)


def on_track(model: Model, track: Track) -> Model:
    return replace(model, track=track, start=frozen(TrackCurve(model.dynamics, track).states(0.0)))


def _extended(
    model: Model, track: Track, span_s: tuple[float, float], sunlight_mps2: float = 0.0
) -> Track:
    """Coasted on from both ends, so that flight code can look beyond the run."""
    times_s, states = track.times_s, track.states
    before, after = (
        coasted(model.dynamics, times_s[k], states[k], until_s, model.period_s, sunlight_mps2)
        for k, until_s in ((0, min(span_s[0], times_s[0])), (-1, max(span_s[1], times_s[-1])))
    )
    times_s = np.concatenate([before.times_s[:-1], times_s, after.times_s[1:]])
    return Track(times_s, np.vstack([before.states[:-1], states, after.states[1:]]), track.natural)


def _followed(
    model: Model,
    calendar: Calendar,
    duration_s: float,
    span_s: tuple[float, float],
    warnings: list[str],
) -> Track:
    file, epoch_ns = calendar.followed, calendar.almanac.epoch_ns
    assert file is not None
    wanted_ns = epoch_ns, epoch_ns + to_ns(span_s[1])
    dates_ns, states = calendar.path(file, wanted_ns, warnings)
    times_s = (dates_ns - epoch_ns) / NS_PER_S
    if times_s[-1] < duration_s - 1e-3:
        raise SetupError(
            f"{file.path} ends at {describe(int(dates_ns[-1]))}, {quantity(times_s[-1], 's', 6)} "
            "into the run; shorten `duration`, or use `file` to coast from its start",
            "trajectory",
        )
    kept = (span_s[0] <= times_s) & (times_s <= span_s[1])
    if not kept[0] or times_s[kept][-1] < duration_s - 1e-3:
        raise SetupError(f"{file.path} has its states too far apart to follow", "trajectory")
    track = Track(times_s[kept], states[kept], natural=False)
    if len(track.times_s) > 1:
        warnings += [f"{file.path}: {doubt}" for doubt in _doubts(model, track, duration_s)]
    return _extended(model, track, span_s)


def _doubts(model: Model, track: Track, duration_s: float) -> list[str]:
    flown = track.times_s[:-1] < duration_s
    gaps, spans_s = TrackCurve(model.dynamics, track).gaps[flown], np.diff(track.times_s)[flown]
    doubts, coasts = [], spans_s > 0.0
    if (jump_m := norms(gaps[~coasts, :3]).max(initial=0.0)) > _JUMP_M:
        doubts.append(
            f"its position jumps by {quantity(jump_m, 'm', 2)} where two segments or sets meet"
        )
    if not coasts.any():
        return doubts
    unexplained_mps2 = float(np.median(norms(gaps[coasts, 3:]) / spans_s[coasts]))
    gravity_mps2 = float(np.median(norms(model.dynamics.rates(track.states, track.times_s)[:, 3:])))
    if unexplained_mps2 > max(_UNEXPLAINED_SHARE * gravity_mps2, _UNEXPLAINED_MPS2):
        doubts.append(
            f"it accelerates by {quantity(unexplained_mps2, 'm/s^2', 2)} more than the scenario's "
            "forces explain, and a spacecraft beside it must thrust to match; add "
            '`perturbations` such as "gravity", "sun" and "moon"'
        )
    return doubts
