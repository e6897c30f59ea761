"""Gravity fields in ICGEM's .gfc format."""

import math
import re
from pathlib import Path

import numpy as np

from gnc.astro.sky import Field
from gnc.errors import SetupError
from gnc.numerics.arrays import Array
from sim.basics.errors import InputError, quote
from sim.basics.text import read_text
from sim.formats.orbits.orbit_file import CUT_OFF, is_cut_short

HIGHEST_DEGREE = 1000
_YEAR_DAYS = 365.25


def read_field(path: Path, degree: int, year: float = 2000.0) -> Field:
    """Up to `degree`, or the file's own if that is lower. Terms that vary are taken in `year`."""
    text = read_text(path).replace("\u2212", "-")
    try:
        parts = re.split(r"(?im)^[ \t]*end_of_head.*$", text, maxsplit=1)
        if len(parts) < 2:
            raise SetupError("has no `end_of_head` line, so it is not an ICGEM .gfc file")
        header = re.split(r"(?im)^\s*begin_of_head.*$", parts[0])[-1]
        keys = {
            key.lower(): value for key, value in re.findall(r"(?m)^\s*(\w+)[ \t]+(\S+)", header)
        }
        mu = next((value for key, value in keys.items() if key.endswith("gravity_constant")), None)
        constants = {"gravity_constant": mu, "radius": keys.get("radius")}
        mu_m3_per_s2, radius_m = (_constant(*each) for each in constants.items())
        degree = min(degree, int(_constant("max_degree", keys.get("max_degree"))))
        if degree < 2:
            raise SetupError("its `max_degree` is below 2, so it holds only a point mass")
        first_line = parts[0].count("\n") + 1
        terms = _terms(parts[1], first_line, degree, year, keys.get("format") == "icgem2.0")
        if (norm := keys.get("norm", "fully_normalized").lower()) == "unnormalized":
            terms = terms / _normalization(degree)
        elif norm != "fully_normalized":
            raise SetupError(f"its norm {quote(norm)} is not fully_normalized or unnormalized")
        if not np.abs(terms[:, 2:]).max() < 1.0:
            raise SetupError("has a coefficient of 1 or more, which no body's field has")
    except SetupError as error:
        raise InputError(path, str(error)) from None
    return Field(mu_m3_per_s2, radius_m, terms)


def _number(word: str) -> float:
    value = float(word.lower().replace("d", "e"))  # Fortran writes 1.0d0
    if not math.isfinite(value):
        raise ValueError
    return value


def _constant(key: str, word: str | None) -> float:
    try:
        if word is not None and (value := _number(word)) > 0.0:
            return value
    except ValueError:
        pass
    raise SetupError(f"its header needs `{key}`, as a positive number with a decimal point")


def _terms(body: str, first_line: int, degree: int, year: float, spans: bool) -> Array:
    """With `spans`, each varying term ends with the dates between which it holds."""
    terms, found = np.zeros((2, degree + 1, degree + 1)), np.zeros((degree + 1,) * 2, dtype=bool)
    epochs, complete = {}, body.endswith("\n")
    lines = body.split("\n")
    for number, line in enumerate(lines, first_line):
        words = line.split()
        if not words or (kind := words[0].lower()) not in (
            "gfc",
            "gfct",
            "trnd",
            "dot",
            "acos",
            "asin",
        ):
            continue
        try:
            n, m = int(words[1]), int(words[2])
            if not 0 <= m <= n:
                raise ValueError
            if n > degree:
                continue
            is_last = number == first_line + len(lines) - 1
            if is_last and len(words) == 5 and m and is_cut_short(words[4], words[3:4]):
                raise SetupError(CUT_OFF)
            pair = np.array([_number(words[3]), _number(words[4]) if m else 0.0])
            dates = words[:-1] if kind in ("acos", "asin") else words
            if spans and kind != "gfc":
                epochs[n, m] = _year(dates[-2])
                if not epochs[n, m] <= year < _year(dates[-1]):
                    continue
            elif kind == "gfct":
                epochs[n, m] = _year(dates[-1])
            if kind in ("trnd", "dot"):
                pair *= year - epochs[n, m]
            elif kind in ("acos", "asin"):
                wave = math.cos if kind == "acos" else math.sin
                pair *= wave(math.tau * (year - epochs[n, m]) / _number(words[-1]))
        except SetupError:
            raise
        except (ValueError, LookupError, ZeroDivisionError):
            raise SetupError(
                f"line {number} is not like `gfc 2 0 -4.8417e-4 0.0`: {quote(line.strip())}"
            ) from None
        if kind in ("gfc", "gfct"):
            terms[:, n, m], found[n, m] = pair, True
        else:
            terms[:, n, m] += pair
    # A zonal field has no other orders. Within the orders that it has, none may be lacking.
    orders = np.flatnonzero(found[2:].any(axis=0)).max(initial=0) + 1
    for n, m in np.argwhere(np.tri(degree + 1, orders, dtype=bool)[2:] & ~found[2:, :orders])[:1]:
        cause = "" if complete else "; it ends in mid-line, so get it again"
        when = f" that holds in {year:.0f}" if spans else ""
        raise SetupError(f"has no term of degree {n + 2} and order {m}{when}{cause}")
    return terms


def _year(date: str) -> float:
    """From yyyymmdd, perhaps with .hhmm."""
    return int(date[:4]) + (int(date[4:6]) - 1) / 12 + (int(date[6:8]) - 1) / _YEAR_DAYS


def _normalization(degree: int) -> Array:
    from scipy.special import gammaln

    n, m = np.indices((degree + 1, degree + 1))
    ratio = np.exp((gammaln(np.maximum(n - m, 0) + 1) - gammaln(n + m + 1)) / 2)
    return np.asarray(np.maximum(np.sqrt(np.where(m, 2, 1) * (2 * n + 1)) * ratio, 1e-300))
