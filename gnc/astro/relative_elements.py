"""D'Amico's quasi-nonsingular relative orbital elements: mean, and times the chief's mean a.

    da = (a' - a) / a        dex = e' cos w' - e cos w        dix = i' - i
    dl = u' - u + (W' - W) cos i        dey = e' sin w' - e sin w        diy = (W' - W) sin i

with u the mean argument of latitude. "Mean" takes out J2's short-period terms, to first order
(Brouwer's, in Lyddane's form). What is left of other forces is nearly alike on both, and cancels.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.dynamics import Dynamics
from gnc.astro.kepler import true_anomaly, wrapped
from gnc.astro.model import Model
from gnc.errors import SetupError
from gnc.numerics.arrays import Array, apply, unit
from gnc.numerics.compiling import kernel
from gnc.numerics.vectors import Vector, cross, dot, vector_at
from gnc.params import Params

NAMES = ("da", "dl", "dex", "dey", "dix", "diy")
LEAST_TILT_DEG = 1.0
_Six = tuple[float, float, float, float, float, float]
"""a, the mean argument of latitude, e cos w, e sin w, i and the node."""


class RelativeElements(Params):
    da_m: float = 0.0
    dl_m: float = 0.0
    dex_m: float = 0.0
    dey_m: float = 0.0
    dix_m: float = 0.0
    diy_m: float = 0.0

    @property
    def vector(self) -> Array:
        return np.array([value for _, value in self])


@dataclass(frozen=True, eq=False)
class ElementMap:
    """Between relative states and elements, for any leading shape. A chief is an absolute state."""

    model: Model

    def __post_init__(self) -> None:
        if not self.model.origin.keplerian:
            raise SetupError(
                "relative elements need a [reference] that circles one body, in two-body"
            )
        _, _, ex, ey, tilt, _ = _osculating(self._constants[0], self._upright(self.model.start))
        if not math.hypot(ex, ey) < 1.0:
            raise SetupError("relative elements need a chief on an ellipse")
        if math.sin(tilt) < math.sin(math.radians(LEAST_TILT_DEG)):
            raise SetupError(
                f"relative elements are measured from the node, and a chief within "
                f"{LEAST_TILT_DEG:g} deg of the equator has almost none; use modal constants"
            )

    def elements(self, times_s: ArrayLike, chiefs: Array, relative: Array) -> Array:
        from_relative = np.linalg.inv(self.model.relative_map(chiefs, times_s))
        deputies = chiefs + apply(np.asarray(from_relative), relative)
        rows = self._rows(chiefs, deputies.shape), self._rows(deputies, deputies.shape)
        return _differences(*self._constants, *rows).reshape(deputies.shape)

    def states(self, times_s: ArrayLike, chiefs: Array, elements: Array) -> Array:
        shape = np.broadcast_shapes(chiefs.shape, elements.shape)
        wanted = np.array(np.broadcast_to(elements, shape), order="C").reshape(-1, 6)
        offsets = _offsets(*self._constants, self._rows(chiefs, shape), wanted) @ self._tilt
        return apply(self.model.relative_map(chiefs, times_s), offsets.reshape(shape))

    def jacobian(self, time_s: float, chief: Array, elements: Array) -> Array:
        """Of the relative state, by the elements."""
        nudges = np.vstack([np.eye(6), -np.eye(6)])
        ahead, behind = np.split(self.states(time_s, chief, elements + nudges), 2)
        return np.asarray((ahead - behind).T / 2.0)

    def least_radial_normal_m(self, chiefs: Array, elements: Array) -> Array:
        """How near the along-track axis that motion comes in an orbit, to first order."""
        rows = self._rows(chiefs, elements.shape), np.array(elements, order="C").reshape(-1, 6)
        return _least_radial_normal(self._constants[0], *rows).reshape(elements.shape[:-1])

    @cached_property
    def _constants(self) -> tuple[float, float]:
        """GM, and J2 R^2 / 2."""
        dynamics: Dynamics = self.model.dynamics
        return float(dynamics.mu_m3_per_s2), dynamics.j2 * dynamics.bodies[0].radius_m ** 2 / 2

    @cached_property
    def _tilt(self) -> Array:
        """From absolute axes to ones with the pole along z."""
        pole = np.array(self.model.dynamics.pole)
        second = unit(np.cross(pole, [1.0, 0.0, 0.0]))
        return np.kron(np.eye(2), [np.cross(second, pole), second, pole])

    def _upright(self, states: Array) -> Array:
        return np.asarray(states @ self._tilt.T)

    def _rows(self, states: Array, shape: tuple[int, ...]) -> Array:
        return self._upright(np.broadcast_to(states, shape).reshape(-1, 6))


@kernel
def _osculating(mu: float, state: Array) -> _Six:
    r, v = vector_at(state, 0), vector_at(state, 3)
    momentum, distance = cross(r, v), math.sqrt(dot(r, r))
    size, node_rad = math.sqrt(dot(momentum, momentum)), math.atan2(momentum[0], -momentum[1])
    node = math.cos(node_rad), math.sin(node_rad), 0.0
    ahead, shape = (
        1 / size * cross(momentum, node),
        1 / mu * cross(v, momentum) - 1 / distance * r,
    )
    ex, ey, latitude = dot(shape, node), dot(shape, ahead), math.atan2(dot(r, ahead), dot(r, node))
    e_cos, e_sin = size**2 / (mu * distance) - 1.0, size * dot(r, v) / (mu * distance)
    eta = math.sqrt(max(0.0, 1.0 - ex * ex - ey * ey))
    lag = 2.0 * math.atan2(e_sin, 1.0 + eta + e_cos) + eta * e_sin / (1.0 + e_cos)
    tilt = math.atan2(math.hypot(momentum[0], momentum[1]), momentum[2])
    return 1.0 / (2.0 / distance - dot(v, v) / mu), latitude - lag, ex, ey, tilt, node_rad


@kernel
def _anomaly(mean: float, e: float) -> float:
    """The true anomaly, within half a turn of the mean one."""
    return mean + wrapped(true_anomaly(mean, e) - mean)


@kernel
def _mean(bulge: float, elements: _Six) -> _Six:
    a, latitude, ex, ey, tilt, node = elements
    e, w = math.hypot(ex, ey), math.atan2(ey, ex)
    f, eta = _anomaly(latitude - w, e), math.sqrt(1.0 - e * e)
    cos_f, sin_f, cos_i = math.cos(f), math.sin(f), math.cos(tilt)
    gamma, near, flat, steep = (
        -bulge / a**2,
        (1.0 + e * cos_f) / eta**2,
        3 * cos_i**2 - 1,
        1 - cos_i**2,
    )
    scaled_gamma, centre = gamma / eta**4, f - (latitude - w) + e * sin_f
    once, twice, thrice = 2 * w + f, 2 * w + 2 * f, 2 * w + 3 * f
    sines = 3 * math.sin(twice) + 3 * e * math.sin(once) + e * math.sin(thrice)
    cosines = 3 * math.cos(twice) + 3 * e * math.cos(once) + e * math.cos(thrice)
    cubic, square = cos_f * (3 + e * cos_f * (3 + e * cos_f)), (near * eta) ** 2 + near

    da = a * gamma * (flat * (near**3 - eta**-3) + 3 * steep * near**3 * math.cos(twice))
    de = flat * (e * eta + e / (1 + eta) + cubic) + 3 * steep * (e + cubic) * math.cos(twice)
    de = scaled_gamma / 2 * (de - eta**2 * steep * (3 * math.cos(once) + math.cos(thrice)))
    e_dm = 3 * steep * ((1 - square) * math.sin(once) + (square + 1 / 3) * math.sin(thrice))
    e_dm = -scaled_gamma / 4 * eta**3 * (2 * flat * (square + 1) * sin_f + e_dm)
    du = scaled_gamma / 4 * (-6 * (1 - 5 * cos_i**2) * centre + (3 - 5 * cos_i**2) * sines)
    du -= e_dm * e / (eta * (1 + eta))
    e_dw = e * du - e_dm
    return (
        a + da,
        latitude + du,
        ex + de * math.cos(w) - e_dw * math.sin(w),
        ey + de * math.sin(w) + e_dw * math.cos(w),
        tilt + scaled_gamma / 2 * cos_i * math.sin(tilt) * cosines,
        node - scaled_gamma / 2 * cos_i * (6 * centre - sines),
    )


@kernel
def _place(mu: float, elements: _Six, out: Array) -> None:
    a, mean_latitude, ex, ey, tilt, node_rad = elements
    e, w = math.hypot(ex, ey), math.atan2(ey, ex)
    latitude, p = w + _anomaly(mean_latitude - w, e), a * (1.0 - e * e)
    cos, sin = math.cos(latitude), math.sin(latitude)
    node = Vector(math.cos(node_rad), math.sin(node_rad), 0.0)
    ahead = Vector(-node[1] * math.cos(tilt), node[0] * math.cos(tilt), math.sin(tilt))
    distance, speed = p / (1.0 + ex * cos + ey * sin), math.sqrt(mu / p)
    out[0], out[1], out[2] = distance * cos * node + distance * sin * ahead
    out[3], out[4], out[5] = -speed * (sin + ey) * node + speed * (cos + ex) * ahead


@kernel
def _differences(mu: float, bulge: float, chiefs: Array, deputies: Array) -> Array:
    found = np.empty_like(chiefs)
    for n in range(len(chiefs)):
        chief, own = (
            _mean(bulge, _osculating(mu, chiefs[n])),
            _mean(bulge, _osculating(mu, deputies[n])),
        )
        a, tilt, node = chief[0], chief[4], wrapped(own[5] - chief[5])
        found[n, 0], found[n, 1] = (
            own[0] - a,
            a * (wrapped(own[1] - chief[1]) + node * math.cos(tilt)),
        )
        found[n, 2], found[n, 3] = a * (own[2] - chief[2]), a * (own[3] - chief[3])
        found[n, 4], found[n, 5] = a * (own[4] - tilt), a * node * math.sin(tilt)
    return found


@kernel
def _plus(one: _Six, other: _Six, share: float) -> _Six:
    first = vector_at(one, 0) + share * vector_at(other, 0)
    last = vector_at(one, 3) + share * vector_at(other, 3)
    return first[0], first[1], first[2], last[0], last[1], last[2]


@kernel
def _offsets(mu: float, bulge: float, chiefs: Array, elements: Array) -> Array:
    offsets = np.empty_like(chiefs)
    for n in range(len(chiefs)):
        (da, dl, dex, dey, dix, diy), flown = elements[n], _osculating(mu, chiefs[n])
        chief = _mean(bulge, flown)
        a, node = chief[0], diy / math.sin(chief[4])
        change = a * da, dl - node * math.cos(chief[4]), dex, dey, dix, node
        wanted, own = _plus(chief, change, 1 / a), _plus(flown, change, 1 / a)
        for _ in range(4 if bulge else 0):  # each pass gains a factor of about J2
            own = _plus(own, _plus(wanted, _mean(bulge, own), -1.0), 1.0)
        _place(mu, own, offsets[n])
        offsets[n] -= chiefs[n]
    return offsets


@kernel
def _least_radial_normal(mu: float, chiefs: Array, elements: Array) -> Array:
    least = np.full(len(chiefs), np.inf)
    for n in range(len(chiefs)):
        (da, dl, dex, dey, dix, diy), (_, _, ex, ey, tilt, _) = (
            elements[n],
            _osculating(mu, chiefs[n]),
        )
        e, w = math.hypot(ex, ey), math.atan2(ey, ex)
        eta, apse = math.sqrt(1.0 - e * e), complex(math.cos(w), math.sin(w))
        shape = complex(dex, dey) / apse
        late = (e * (dl - diy / math.tan(tilt)) - shape.imag) / eta
        anomaly, before = complex(1.0, 0.0), complex(0.0, 0.0)
        for k in range(181):
            size, latitude = eta**2 / (1.0 + e * anomaly.real), anomaly * apse
            radial = size * da - shape.real * anomaly.real + late * anomaly.imag
            now = complex(radial, size * (dix * latitude.imag - diy * latitude.real))
            chord = now - before if k else 0.0j
            share = min(
                1.0, max(0.0, (now * chord.conjugate()).real / max(abs(chord) ** 2, 1e-300))
            )
            least[n], before = min(least[n], abs(now - share * chord)), now
            anomaly *= complex(math.cos(math.tau / 180), math.sin(math.tau / 180))
    return least
