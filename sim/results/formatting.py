"""SI values in units that are easy to read."""

import math

_LADDERS = {
    "m": ((1e-6, "µm"), (1e-3, "mm"), (1.0, "m"), (1e3, "km")),
    "m/s": ((1e-6, "µm/s"), (1e-3, "mm/s"), (1.0, "m/s"), (1e3, "km/s")),
    "m/s^2": ((1e-9, "nm/s²"), (1e-6, "µm/s²"), (1e-3, "mm/s²"), (1.0, "m/s²")),
    "s": ((1e-6, "µs"), (1e-3, "ms"), (1.0, "s"), (60.0, "min"), (3600.0, "h"), (86400.0, "d")),
    "rad": ((math.pi / 180, "deg"),),
    "rad/s": ((math.pi / 180 / 86400, "deg/d"), (math.pi / 180, "deg/s")),
    "kg": ((1e-3, "g"), (1.0, "kg")),
    "N": ((1e-6, "µN"), (1e-3, "mN"), (1.0, "N")),
}
# How many of a unit a value must reach before that unit is used.
_THRESHOLDS = {"min": 5.0, "h": 4.0, "d": 3.0, "km": 2.0, "m/s": 0.1}


def readable_unit(size: float, unit: str) -> tuple[float, str]:
    """The unit that suits values of this size: how many SI units it holds, and its symbol."""
    ladder = _LADDERS.get(unit, ((1.0, unit.replace("^2", "²").replace("^3", "³")),))
    if size == 0.0 or not math.isfinite(size):
        return min(ladder, key=lambda rung: abs(math.log(rung[0])))
    fitting = [rung for rung in ladder if abs(size) >= rung[0] * _THRESHOLDS.get(rung[1], 1.0)]
    return fitting[-1] if fitting else ladder[0]


def quantity(value: float | None, unit: str = "", digits: int = 4) -> str:
    if value is None or math.isnan(value):
        return "n/a"
    scale, symbol = readable_unit(value, unit)
    scaled = value / scale
    number = f"{scaled:,.0f}" if 10**digits - 1 <= abs(scaled) < 1e12 else f"{scaled:.{digits}g}"
    return f"{number} {symbol}".strip()


def words(key: str) -> str:
    return (
        key.replace("delta_v", "delta-v")
        .replace("uv_", "u-v_")
        .replace("_", " ")
        .replace(".", " ")
        .capitalize()
        .replace("Rms", "RMS")
    )


def number(value: float) -> float | None:
    """JSON has no NaN."""
    return float(value) if math.isfinite(value) else None
