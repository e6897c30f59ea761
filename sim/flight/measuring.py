"""Gathers a run's instants into blocks, and has observers derive their series from each."""

import io
from collections.abc import Callable
from functools import partial

import numpy as np

from gnc.errors import ConvergenceError, SetupError
from gnc.numerics.arrays import Array, Integers, Records
from gnc.runtime.computer import Channel, Telemetry
from sim.basics.errors import our_bug
from sim.observers.base import Block, Observer, SpanStatistics, SpanTable
from sim.scenario.loaded import Scenario

DELTA_V = Channel("delta_v_mps", "Delta-v spent", "Delta-v")

# A block has at most this many rows of a spacecraft at an instant, which take a few megabytes.
_BLOCK_ROWS = 32_768
# Beyond this many instants, a larger block saves no more of the observers' fixed cost.
_BLOCK_INSTANTS = 4096
# In real time, a block of this many instants is measured within one cycle.
_REAL_TIME_INSTANTS = 64


def _layout(count: int, channels: int) -> np.dtype[np.void]:
    """One instant's doubles: the truth's, and then the flight side's."""
    states = np.float64, (count, 6)
    return np.dtype(
        [
            ("reference", np.float64, 6),
            ("absolute", *states),
            ("relative", *states),
            ("spent", np.float64, (count,)),
            ("burns", np.float64, (count,)),
            ("estimated", *states),
            ("desired", *states),
            ("channels", np.float64, (channels, count)),
        ]
    )


class Measuring:
    """One set of observers, which is shown instants in order, a block at a time.

    `on_block` is given each block, and the places in it of the instants that are samples.
    An observer that fails is dropped, so that it costs the run only its own series.
    """

    def __init__(
        self,
        scenario: Scenario,
        subdivide: Callable[[Block, int], Block] | None,
        on_block: Callable[[Block, Integers | slice], None],
    ) -> None:
        self._channels, self._subdivide, self._on_block = scenario.channels, subdivide, on_block
        self.observers = scenario.observers()
        self._model = scenario.model
        self.series = [each for observer in self.observers for each in observer.series]
        """Those that the run began with, which are all that it stores."""
        self.failures: dict[Observer, str] = {}
        count = len(scenario.spacecraft)
        self._size = self._flush_at = min(_BLOCK_INSTANTS, max(4, _BLOCK_ROWS // count))
        if scenario.file.link.realtime:  # a long pause would miss deadlines, so warm up at once
            self._size, self._flush_at = min(self._size, _REAL_TIME_INSTANTS), 1
        self._times_ns: list[int] = []
        self._unsampled: list[int] = []
        self._covariance: Array | None = None
        # Bytes, since appending them takes half as long as assigning to an array's rows.
        self._records, self._layout = io.BytesIO(), _layout(count, len(scenario.channels))
        self._last: tuple[Integers, Records, Array | None] | None = None

    def add(self, time_ns: int, truth: bytes, telemetry: Telemetry, sampled: bool) -> None:
        write, times_ns = self._records.write, self._times_ns
        write(truth)
        write(telemetry.estimated.tobytes())
        write(telemetry.desired.tobytes())
        write(telemetry.channels.tobytes())
        if telemetry.covariance is not None:
            if self._covariance is None:
                self._covariance = np.full((self._size, *telemetry.covariance.shape), np.nan)
            self._covariance[len(times_ns)] = telemetry.covariance
        if not sampled:
            self._unsampled.append(len(times_ns))
        times_ns.append(time_ns)
        if len(times_ns) == self._flush_at:
            self.flush()

    def amend(self, scenario: Scenario, time_ns: int) -> None:
        """From that time on, measure against the goals as that scenario has them."""
        self.flush()
        fresh, kinds = scenario.observers(), {type(each) for each in self.observers}
        kept = [each for each in self.observers if not each.follows_goals]
        for observer in kept:
            observer.amend(fresh, time_ns)
        needed = {name for each in fresh for name in each.reads}
        rebuilt = [
            each
            for each in fresh
            if each.follows_goals
            and (type(each) in kinds or needed & {own.name for own in each.series})
        ]
        order = [type(each) for each in (*fresh, *kept)]
        self.observers[:] = sorted([*kept, *rebuilt], key=lambda each: order.index(type(each)))

    def drop_partial(self) -> None:
        """Forget what an interrupted `add` left, so that later records line up."""
        whole = len(self._times_ns)
        self._records.seek(whole * self._layout.itemsize)
        self._unsampled = [k for k in self._unsampled if k < whole]

    def flush(self) -> None:
        time_ns, unsampled, covariance = np.array(self._times_ns), self._unsampled, self._covariance
        self._times_ns, self._unsampled, self._covariance = [], [], None
        self._flush_at, size = self._size, len(time_ns)
        if not size:
            return
        self._records.seek(0)
        records = np.frombuffer(self._records.getvalue(), self._layout, size)
        block = self._block(time_ns, records, None if covariance is None else covariance[:size])
        self._on_block(
            block, 1 + np.delete(np.arange(size), unsampled) if unsampled else slice(1, None)
        )

    def _block(self, time_ns: Integers, records: Records, covariance: Array | None) -> Block:
        """Those instants, after the last of the block before. The run's first is listed twice."""
        earlier_ns, earlier, earlier_covariance = self._last or (time_ns[:1], records[:1], None)
        self._last = (
            time_ns[-1:],
            records[-1:].copy(),
            None if covariance is None else covariance[-1:],
        )
        fields = self._layout.names or ()
        own = {name: np.concatenate([earlier[name], records[name]]) for name in fields}
        if covariance is not None:
            if earlier_covariance is None:
                earlier_covariance = np.full_like(covariance[:1], np.nan)
            covariance = np.concatenate([earlier_covariance, covariance])
        block = Block(
            np.append(earlier_ns, time_ns),
            own["reference"],
            own["absolute"],
            own["relative"],
            own["estimated"],
            own["desired"],
            covariance,
            {DELTA_V.name: own["spent"]},
            SpanTable(),
            self._subdivide,
            self._model,
        )
        for observer in self.observers:
            block.series.update(self._observed(observer, block))
        for lacking in (each for each in self.series if each.name not in block.series):
            block.series[lacking.name] = np.full(block.relative.shape[:2], np.nan)
        for k, channel in enumerate(self._channels):
            block.series[channel.name] = values = own["channels"][:, k]
            block.between.deferred[channel.name] = partial(_held, values)
        block.series["burn_count"] = own["burns"]
        return block

    def _observed(self, observer: Observer, block: Block) -> dict[str, Array]:
        if observer not in self.failures:
            try:
                return dict(observer.observe(block))
            except (SetupError, ConvergenceError) as error:
                self.failures[observer] = str(error)
            except Exception as error:
                self.failures[observer] = our_bug(error)
        return {each.name: np.full(block.relative.shape[:2], np.nan) for each in observer.series}


def _held(values: Array) -> SpanStatistics:
    """Of a channel, which keeps each value until the next cycle."""
    held = np.concatenate([values[:1], values[:-1]])
    return SpanStatistics(np.fmin(values, held), np.fmax(values, held), held**2)
