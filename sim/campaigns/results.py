"""A campaign's cases as columns, and the statistics over them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gnc.numerics.arrays import Array
from sim.results.campaign import Columns
from sim.results.folder import replacing
from sim.results.parquet import native_file

PERCENTILES = (0, 5, 50, 95, 99, 100)
_TEXTS = ("status", "reason", "missed", "broken")


def tabulate(
    records: Iterable[tuple[int, dict[str, Any]]],
    count: int,
    requirements: int,
    goals: int,
    rules: Sequence[str],
) -> Columns:
    numbers: dict[str, Array] = defaultdict(lambda: np.full(count, np.nan))
    words: dict[str, list[str]] = defaultdict(list)
    identities, met = np.zeros((2, count), np.int64), np.zeros((requirements, count), bool)
    reached, missed = np.zeros((2, goals, count), bool)
    kept, broken = np.zeros((2, len(rules), count), bool)
    for row, (number, record) in enumerate(records):
        identities[:, row] = number, record["seed"]
        met[:, row] = [k not in record.get("unmet", [k]) for k in range(requirements)]
        for k, outcome in enumerate(record.get("goals", ())[:goals]):
            reached[k, row], missed[k, row] = outcome is True, outcome is False
        for k, outcome in enumerate(map(record.get("rules", {}).get, rules)):
            kept[k, row], broken[k, row] = outcome is True, outcome is False
        own = {key: record.get(key, "") for key in _TEXTS} | record["draws"]
        for name, value in (own | record.get("values", {})).items():
            if isinstance(value, str):
                words[name].append(value)
            else:
                numbers[name][row] = np.nan if value is None else value
    texts = {name: np.array(words[name], dtype=object) for name in (*_TEXTS, *words)}
    columns = {"case": identities[0], "seed": identities[1], "passed": texts["status"] == "passed"}
    outcomes = {
        f"goal[{k}].{name}": own[k]
        for k in range(goals)
        for name, own in (("reached", reached), ("missed", missed))
    }
    outcomes |= {
        f"{rule}.{name}": own[k]
        for k, rule in enumerate(rules)
        for name, own in (("kept", kept), ("broken", broken))
    }
    return (
        columns
        | texts
        | numbers
        | outcomes
        | {f"require[{k}].passed": own for k, own in enumerate(met)}
    )


def write_cases(path: Path, columns: Columns) -> None:
    arrays = {
        name: pa.array(own, pa.string() if own.dtype == object else None)
        for name, own in columns.items()
    }
    with replacing(path) as partial, native_file(partial, "wb") as file:
        pq.write_table(pa.table(arrays), file)


def pass_interval(passed: int, count: int) -> list[float]:
    """Clopper and Pearson's exact 95 % interval."""
    from scipy.special import betaincinv

    low = betaincinv(passed, count - passed + 1, 0.025) if passed else 0.0
    high = betaincinv(passed + 1, count - passed, 0.975) if passed < count else 1.0
    return [float(low), float(high)]


def completed(columns: Columns, name: str) -> Array:
    """NaN for a case that stopped early, whose metrics cover only part of the run."""
    return np.where(np.isin(columns["status"], ("passed", "failed")), columns[name], np.nan)


def statistics(columns: Columns, inputs: dict[str, Any], outputs: Iterable[str]) -> dict[str, Any]:
    count, passed = len(columns["case"]), int(columns["passed"].sum())
    percentiles, influences = {}, []
    for output in outputs:
        values = completed(columns, output)
        if not (known := np.isfinite(values)).any():
            continue
        levels = np.percentile(values[known], PERCENTILES).tolist()
        percentiles[output] = dict(zip(map(str, PERCENTILES), levels, strict=True))
        for name, own in inputs.items():
            if found := _influence(columns[name][known], values[known], own["swept"]):
                influences.append({"input": name, "output": output} | found)
    return {
        "finished": count,
        "counts": dict(Counter(columns["status"].tolist())),
        "pass_rate": passed / count if count else None,
        "pass_rate_95": pass_interval(passed, count),
        "percentiles": percentiles,
        "influences": sorted(influences, key=lambda each: -each["share"]),
    }


def _influence(inputs: Any, outputs: Array, swept: bool) -> dict[str, float | None] | None:
    """The share of the output's rank variance that goes with this input, and its p-value."""
    from scipy import stats

    levels, groups = np.unique(inputs, return_inverse=True)
    ranks, count = stats.rankdata(outputs), len(outputs)
    ranks -= ranks.mean()
    if len(levels) < 2 or count < 4 or not ranks.any():
        return None
    correlation, freedoms = None, 1
    if swept and (inputs.dtype == object or count >= 2 * len(levels)):  # it need not be monotonic
        share = (np.bincount(groups, ranks) ** 2 / np.bincount(groups)).sum() / (ranks @ ranks)
        freedoms = len(levels) - 1
    else:
        correlation = float(np.corrcoef(stats.rankdata(inputs), ranks)[0, 1])
        share = correlation**2
    chance = stats.beta.sf(share, freedoms / 2, (count - freedoms - 1) / 2)
    return {
        "share": float(share),
        "rank_correlation": correlation,
        "p": float(chance) if math.isfinite(chance) else 1.0,
    }
