"""Reads a run's telemetry, a block at a time, down to what a chart can show."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gnc.numerics.arrays import Array
from sim.results.folder import TELEMETRY
from sim.results.layout import STATE
from sim.results.parquet import parquet_file
from sim.results.result import Result, reading

MOST_SPACECRAFT = 8
_BUCKETS, _PATH_POINTS = 800, 12_000
_PATHS = ("", "rel_", "des_rel_", "ref_")


@dataclass(frozen=True)
class Traces:
    names: list[str]
    series: dict[str, tuple[Array, Array]]
    """Times and values, each shaped (points, spacecraft)."""
    paths: dict[str, Array]
    """Positions by column prefix, shaped (points, spacecraft, 3)."""
    path_times_s: Array
    samples: dict[str, Array]
    """The columns asked for at those times, shaped (points, spacecraft)."""


def shown_rows(result: Result, most: int = MOST_SPACECRAFT) -> list[int]:
    """Every spacecraft, or in a large fleet those with the largest errors and delta-v."""
    rankings = [
        np.argsort([-(own.get(metric) or 0.0) for own in result.metrics.values()], kind="stable")
        for metric in ("max_position_error_m", "delta_v_mps")
    ]
    return sorted(list(dict.fromkeys(np.column_stack(rankings).ravel().tolist()))[:most])


def peaks(times: Array, values: Array, bucket: int) -> tuple[Array, Array]:
    """The ends, and each bucket's lowest and highest point, so that thinning hides no peak."""
    count = len(values)
    index = np.broadcast_to(np.arange(count)[:, None], values.shape)
    if bucket > 2:
        starts = np.arange(0, count, bucket)
        grouped = values[np.minimum(starts[:, None] + np.arange(min(bucket, count)), count - 1)]
        lowest = np.nan_to_num(grouped, nan=np.inf).argmin(axis=1)
        highest = np.nan_to_num(grouped, nan=-np.inf).argmax(axis=1)
        picks = [index[[0, -1]], starts[:, None] + lowest, starts[:, None] + highest]
        index = np.sort(np.minimum(np.concatenate(picks), count - 1), axis=0)
    return times[index], np.take_along_axis(values, index, axis=0)


def read_traces(
    result: Result, columns: list[str], rows: list[int], sampled: Sequence[str] = ()
) -> Traces:
    count = len(result.spacecraft)
    positions = [prefix + name for prefix in _PATHS for name in STATE[:3]]
    pieces: dict[str, list[tuple[Array, Array]]] = defaultdict(list)
    paths: dict[str, list[Array]] = defaultdict(list)
    with reading(result.folder / TELEMETRY), parquet_file(result.folder / TELEMETRY) as file:
        samples, seen = file.metadata.num_rows // count, 0
        bucket, stride = -(-samples // _BUCKETS), -(-samples // _PATH_POINTS)
        for group in range(file.num_row_groups):
            table = file.read_row_group(group, sorted({"time_s", *positions, *columns}))
            block = {
                name: np.array(table[name]).reshape(-1, count)[:, rows]
                for name in table.column_names
            }
            times = block["time_s"][:, 0]
            for name in columns:
                pieces[name].append(peaks(times, block[name], bucket))
            numbers = seen + np.arange(len(times))
            keep = (numbers % stride == 0) | (numbers == samples - 1)
            for name in ("time_s", *positions, *sampled):
                paths[name].append(block[name][keep])
            seen += len(times)
    joined = {name: np.concatenate(parts) for name, parts in paths.items()}
    return Traces(
        names=[result.spacecraft[row] for row in rows],
        series={
            name: (np.concatenate([t for t, _ in parts]), np.concatenate([v for _, v in parts]))
            for name, parts in pieces.items()
        },
        paths={
            prefix: np.stack([joined[prefix + name] for name in STATE[:3]], axis=-1)
            for prefix in _PATHS
        },
        path_times_s=joined["time_s"][:, 0],
        samples={name: joined[name] for name in sampled},
    )
