"""Chooses each spacecraft's mode from the monitors, and who commands it in that mode."""

from enum import IntEnum

import numpy as np
from structlog.typing import FilteringBoundLogger

from gnc.context import Context
from gnc.errors import SetupError
from gnc.hardware import Valves
from gnc.messages import Command, Estimate
from gnc.navigation.prediction import in_relative_axes
from gnc.numerics.arrays import NEVER_NS, Array, Integers, Mask, to_ns
from gnc.numerics.sealing import most
from gnc.runtime.protection.monitors import Monitors
from gnc.runtime.protection.settings import Protection


class Mode(IntEnum):
    """A higher mode overrides a lower."""

    NOMINAL = 0
    FALLBACK = 1
    AVOIDING = 2
    INHIBITED = 3


_MODES = {"none": Mode.NOMINAL, "fallback": Mode.FALLBACK, "avoid": Mode.AVOIDING}
_LEVELS = ("clear", "warning", "fatal")
_UNITS = {"stale": "_s", "crosslink": "_s", "budget": "_mps", "close_approach": "_m"}


class Supervisor:
    """Starts, holds and ends each monitor's response, for each spacecraft."""

    def __init__(
        self,
        settings: Protection,
        context: Context,
        period_ns: int,
        has_fallback: bool,
        log: FilteringBoundLogger,
    ) -> None:
        self._context, self._log, self._limits = context, log, settings.monitors()
        for name, limits in self._limits.items():
            if limits.response == "fallback" and not has_fallback:
                raise SetupError(
                    "needs a `fallback` controller beside it", f"flight.protection.{name}.response"
                )
        count = len(context.spacecraft)
        self.monitors = Monitors(settings, context, period_ns / 1e9)
        self.recover_ns = (
            to_ns(settings.recover_after_s) if settings.recover_after_s else 10 * period_ns
        )
        self.modes = np.zeros(count, dtype=np.int64)
        self._spare = np.array([own.thrusters.redundant for own in context.vehicles])
        self._on_backup = np.zeros(count, dtype=bool)
        self._levels = {name: np.zeros(count, dtype=np.int64) for name in self._limits}
        self._active_until_ns = {name: np.zeros(count, dtype=np.int64) for name in self._limits}
        self.valves: Integers = np.full(count, int(Valves.PRIMARY))
        self.calm = True
        """Whether all are nominal, and no monitor has anything in hand."""

    def review(
        self, estimate: Estimate, estimate_age_s: float, delivered_mps: Array, least: Mode
    ) -> None:
        """`least` is the mode that failed components call for."""
        alarmed = self.monitors.measure(estimate, estimate_age_s, delivered_mps)
        if alarmed or least or not self.calm:
            self._respond(estimate.time_ns, self.monitors.values, least)

    def _respond(self, now: int, values: dict[str, Array], least: Mode) -> None:
        modes, quiet = np.full(len(self.modes), int(least)), True
        running_away = self.monitors.running_away()
        for name, limits in self._limits.items():
            warning, fatal = limits.levels()
            idle = not most(self._levels[name]) and most(self._active_until_ns[name]) <= now
            if idle and not most(values[name]) > warning:
                continue
            levels = (values[name] > warning).astype(np.int64) + (values[name] > fatal)
            self._announce(name, levels, values[name])
            tripped, quiet = levels == 2, False
            if name == "thrust":
                tripped = self._switch_thrusters(tripped, limits.response == "backup")
            until_ns = self._active_until_ns[name]
            held = tripped | ((until_ns > now) & (levels > 0))
            until_ns[held] = np.maximum(until_ns[held], now + self.recover_ns)
            self._latch(name, tripped & self._latches(name, running_away))
            modes = np.maximum(
                modes, (until_ns > now) * _MODES.get(limits.response, Mode.INHIBITED)
            )
        self._enter(modes)
        self.calm = quiet and not least

    def _latches(self, name: str, running_away: Mask) -> Mask | bool:
        """A failed thruster looks healthy behind closed valves, so the monitor would soon clear."""
        limits = self._limits[name]
        if limits.latch is not None:
            return bool(limits.latch)
        if limits.response in _MODES:  # these leave the valves open
            return False
        return name == "thrust" or running_away

    def _latch(self, name: str, tripped: Mask) -> None:
        until_ns = self._active_until_ns[name]
        for row in np.flatnonzero(tripped & (until_ns != NEVER_NS)):
            self._log.warning("latched", spacecraft=self._context.spacecraft[row], monitor=name)
        until_ns[tripped] = NEVER_NS

    def inhibit_fallback(self) -> None:
        """For when the fallback has failed too."""
        self._enter(np.where(self.modes == Mode.FALLBACK, Mode.INHIBITED, self.modes))

    def merge(
        self, estimate: Estimate, nominal: Command | None, fallback: Command | None
    ) -> Command | None:
        if self.calm or not self.modes.any():
            return nominal
        now, count = estimate.time_ns, len(self.modes)
        delta_v = self.monitors.escapes * (self.modes == Mode.AVOIDING)[:, None]
        times, durations = np.full(count, now), np.zeros(count)
        for mode, command in ((Mode.NOMINAL, nominal), (Mode.FALLBACK, fallback)):
            if command is not None:
                rows = self.modes == mode
                delta_v[rows] = in_relative_axes(command, self._context.model, estimate)[rows]
                if command.burn_time_ns is not None:
                    times[rows] = command.burn_time_ns[rows]
                if command.duration_s is not None:
                    durations[rows] = command.duration_s[rows]
        spread = durations if durations.any() else None
        return Command(
            time_ns=now,
            frame=estimate.frame,
            delta_v_mps=delta_v,
            burn_time_ns=times,
            duration_s=spread,
        )

    def _switch_thrusters(self, tripped: Mask, allowed: bool) -> Mask:
        """Returns those with no backup left. Either way, the record starts afresh."""
        self.monitors.forget_thrust(tripped)
        switching = tripped & self._spare & ~self._on_backup & allowed
        for row in np.flatnonzero(switching):
            self._log.warning("backup_thrusters", spacecraft=self._context.spacecraft[row])
        self._on_backup |= switching
        return np.asarray(tripped & ~switching)

    def _announce(self, name: str, levels: Integers, values: Array) -> None:
        for row in np.flatnonzero(levels != self._levels[name]):
            say = (self._log.info, self._log.warning, self._log.error)[levels[row]]
            value = {f"value{_UNITS.get(name, '')}": abs(float(values[row]))}
            say(f"{name}_{_LEVELS[levels[row]]}", spacecraft=self._context.spacecraft[row], **value)
        self._levels[name] = levels

    def _enter(self, modes: Integers) -> None:
        for row in np.flatnonzero(modes != self.modes):
            say = self._log.warning if modes[row] else self._log.info
            say(
                "mode_changed" if modes[row] else "recovered",
                spacecraft=self._context.spacecraft[row],
                mode=Mode(modes[row]).name.lower(),
            )
        chosen = np.where(self._on_backup, int(Valves.BACKUP), int(Valves.PRIMARY))
        self.valves = np.where(modes == int(Mode.INHIBITED), int(Valves.CLOSED), chosen)
        self.modes = modes
