"""Which spacecraft steer by which: the graph of a cooperative transfer."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np

from gnc.errors import SetupError
from gnc.numerics.arrays import Array, Integers, Mask
from gnc.numerics.compiling import in_place

Graph = Literal["independent", "chain", "ring", "star", "complete"]
MOST_COUPLED = 500


@dataclass(frozen=True, eq=False)
class Coupling:
    """Links pull two spacecraft's errors together. An anchor also pulls its own error to zero."""

    links: Integers
    anchors: Mask

    @classmethod
    def of(
        cls,
        fleet: tuple[str, ...],
        graph: Graph,
        links: tuple[tuple[str, str], ...],
        anchors: tuple[str, ...] | None,
    ) -> Self:
        count, rows = len(fleet), {name: row for row, name in enumerate(fleet)}
        for key, names in (
            ("links", [name for link in links for name in link]),
            ("anchors", anchors or ()),
        ):
            for unknown in sorted(set(names) - rows.keys()):
                raise SetupError(f"no spacecraft is named {unknown!r}", key)
        if count > MOST_COUPLED and (links or graph != "independent"):
            raise SetupError(f"at most {MOST_COUPLED} spacecraft can be coupled", "graph")
        pairs = [(rows[a], rows[b]) for a, b in links]
        if graph in ("chain", "ring"):
            pairs += itertools.pairwise([*range(count), *[0] * (graph == "ring")])
        elif graph != "independent":
            pairs += (
                (a, b)
                for a, b in itertools.combinations(range(count), 2)
                if graph == "complete" or not a
            )
        edges = np.array(sorted({(min(p), max(p)) for p in pairs if p[0] != p[1]}), dtype=np.int64)
        groups = cls(edges.reshape(-1, 2), np.zeros(count, dtype=bool)).groups
        chosen = (
            np.unique(groups, return_index=True)[1]
            if anchors is None
            else [rows[name] for name in anchors]
        )
        coupling = cls(edges.reshape(-1, 2), np.isin(np.arange(count), chosen))
        for row in np.flatnonzero(~np.isin(groups, groups[coupling.anchors]))[:1]:
            raise SetupError(
                f"{fleet[row]!r} is linked to no anchor, so nothing steers it to its goal",
                "anchors",
            )
        return coupling

    @cached_property
    def groups(self) -> Integers:
        """A label per spacecraft, shared by all that are linked to it."""
        from scipy.sparse import coo_array, csgraph

        graph = coo_array((np.ones(len(self.links)), tuple(self.links.T)), (len(self.anchors),) * 2)
        return np.asarray(csgraph.connected_components(graph, directed=False)[1], dtype=np.int64)

    @cached_property
    def degrees(self) -> Array:
        return np.asarray(
            np.bincount(self.links.ravel(), minlength=len(self.anchors)) + 1.0 * self.anchors
        )

    @cached_property
    def matrix(self) -> Array:
        """L of V = e' L e / 2."""
        matrix = np.diag(self.degrees)
        matrix[tuple(self.links.T)] = matrix[tuple(self.links.T[::-1])] = -1.0
        return matrix

    def value(self, errors: Array) -> float:
        """V."""
        return pull(self.links, self.anchors.astype(float), errors, np.empty_like(errors)) / 2

    def among(self, present: Mask) -> Self:
        """Without the others. A group that this cuts off from its anchors gets a new one."""
        links = self.links[present[self.links].all(axis=1)]
        anchors, groups = self.anchors & present, type(self)(links, self.anchors).groups
        firsts = np.unique(groups, return_index=True)[1]
        adrift = firsts[~np.isin(groups[firsts], groups[anchors]) & present[firsts]]
        return type(self)(links, anchors | np.isin(np.arange(len(anchors)), adrift))


@in_place
def pull(links: Integers, anchors: Array, errors: Array, pulls: Array) -> float:
    """Fill in L e, and return e' L e."""
    total = 0.0
    for i in range(errors.shape[1]):
        for n, anchor in enumerate(anchors):
            pulls[n, i] = anchor * errors[n, i]
            total += anchor * errors[n, i] ** 2
        for link in links:
            gap = errors[link[0], i] - errors[link[1], i]
            pulls[link[0], i] += gap
            pulls[link[1], i] -= gap
            total += gap**2
    return total
