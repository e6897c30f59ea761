"""3-vectors as tuples, which compiled kernels keep in registers."""

from gnc.numerics.arrays import Array
from gnc.numerics.compiling import inlined

Triple = tuple[float, float, float]
ZERO = (0.0, 0.0, 0.0)


@inlined
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def mix(p: float, a: Triple, q: float, b: Triple) -> Triple:
    return p * a[0] + q * b[0], p * a[1] + q * b[1], p * a[2] + q * b[2]


@inlined
def at(row: Array, first: int) -> Triple:
    return row[first], row[first + 1], row[first + 2]


@inlined
def scaled(p: float, a: Triple) -> Triple:
    return p * a[0], p * a[1], p * a[2]


@inlined
def axis(i: int) -> Triple:
    return 1.0 * (i == 0), 1.0 * (i == 1), 1.0 * (i == 2)
