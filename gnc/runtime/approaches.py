"""Each spacecraft's closest approach to any other, at a cost that grows about as the fleet does."""

import math
from functools import cache

import numpy as np

from gnc.numerics.arrays import Array, Integers
from gnc.numerics.compiling import in_place, inlined, kernel
from gnc.numerics.parabola import offset_parabola
from gnc.numerics.vectors import dot, norm, put, vector_at

_FIRST, _END, _RIGHT, _PARENT = range(4)
"""A node's columns: its span of the spacecraft's order, its second child or 0, and its parent."""
_Forest = tuple[Integers, Integers, Array, Integers, Array]
"""The order, the tree, its boxes, a stack of pairs of nodes, and how far each node must look."""
_STALE = 1.2  # the tree is built again once its boxes have grown by this factor
# Of the least distance: how far each may move before its neighbours are listed again.
_LEEWAY = 0.08
_FEW = 8  # spacecraft, whose every pair takes less to try than a tree takes to compile or search
_Found = tuple[Array, Integers, Array]
_PAIRS_EACH, _WORTH_LISTING = 8, 6  # the latter in instants


def closest_approaches(
    before: Array, states: Array, spans_s: Array
) -> tuple[Array, Integers, Array]:
    """Over the span up to each instant: the least distance to another spacecraft, which one that
    is, and the share of the span that had then gone. One that is alone has infinity, -1 and 1."""
    shape = states.shape[:2]
    found = np.empty(shape), np.full(shape, -1), np.empty(shape)
    if shape[1] <= _FEW:
        _among_pairs(before, states, spans_s, _every_pair(shape[1]), found)
    else:
        _among_neighbours(before, states, spans_s, found)
    return found


@cache
def _every_pair(count: int) -> Integers:
    return np.column_stack(np.triu_indices(count, 1)).astype(np.int64, order="C")


@in_place
def _among_pairs(
    before: Array, states: Array, spans_s: Array, pairs: Integers, found: _Found
) -> None:
    nearest, others, shares = found
    for t, now in enumerate(states):
        earlier = states[t - 1] if t else before
        _compare(earlier, now, spans_s[t], pairs, nearest[t], others[t])
        _time_approaches(earlier, now, spans_s[t], others[t], shares[t])


@inlined
def _time_approaches(
    before: Array, now: Array, span: float, others: Integers, shares: Array
) -> None:
    for n, m in enumerate(others):
        shares[n] = _approach(before, now, span, n, m)[1] if m >= 0 else 1.0


@kernel
def _among_neighbours(before: Array, states: Array, spans_s: Array, found: _Found) -> None:
    """Paths are kept in a tree of boxes, so each spacecraft looks only at its neighbours. While the
    fleet keeps its shape, the same list of them serves for many instants."""
    instants, count, _ = states.shape
    nearest, others, shares = found
    nodes, paths = 2 * count - 1, np.empty((count, 9))
    tree, boxes = np.empty((nodes, 4), np.int64), np.empty((nodes, 2, 9))
    order, pending = np.arange(count), np.empty((nodes, 2), np.int64)
    loneliest, built_size = np.empty(nodes), 0.0
    pairs, listed_at = np.empty((_PAIRS_EACH * count, 2), np.int64), np.empty((count, 3))
    listed, leeway = 0, 0.0
    for t in range(instants):
        now, span = states[t], spans_s[t]
        for n in range(count):
            for i in range(3):  # the control points of its parabola, which lies between them
                paths[n, i], paths[n, 3 + i] = before[n, i], now[n, i]
                paths[n, 6 + i] = now[n, i] - 0.5 * span * now[n, 3 + i]
        if listed and _farthest(paths, listed_at) <= leeway:
            _compare(before, now, span, pairs[:listed], nearest[t], others[t])
        else:
            if t == 0 or _fit(paths, order, tree, boxes) > _STALE * built_size:
                _build(paths, order, tree)
                built_size = _fit(paths, order, tree, boxes)
            forest, leeway = (order, tree, boxes, pending, loneliest), math.inf
            for node in range(nodes):
                loneliest[node] = math.inf
            _search(before, now, span, forest, others[t], pairs[:0])
            for node in range(nodes):
                if not tree[node, _RIGHT]:
                    n, leeway = order[tree[node, _FIRST]], min(leeway, _LEEWAY * loneliest[node])
                    nearest[t, n] = loneliest[node]
                    put(listed_at[n], 0, vector_at(now[n], 0))
            listed, slow = 0, _WORTH_LISTING * _farthest(paths, listed_at) < leeway < math.inf
            if slow and t + _WORTH_LISTING < instants:
                _widen(now, forest, others[t], leeway)
                listed = _search(before, now, span, forest, others[t], pairs)
        _time_approaches(before, now, span, others[t], shares[t])
        before = now


@in_place
def _build(paths: Array, order: Integers, tree: Integers) -> None:
    """Halves each node's box where it is widest. A node's left child is the node after it."""
    tree[0, _FIRST], tree[0, _END], tree[0, _PARENT] = 0, len(order), 0
    for node in range(len(tree)):
        first, end, tree[node, _RIGHT] = tree[node, _FIRST], tree[node, _END], 0
        if end - first == 1:
            continue
        axis, widest, middle = 0, 0.0, 0.0
        for i in range(6):
            low, high = math.inf, -math.inf
            for k in range(first, end):
                low, high = min(low, paths[order[k], i]), max(high, paths[order[k], i])
            if high - low > widest:
                axis, widest, middle = i, high - low, 0.5 * (low + high)
        cut = first
        for k in range(first, end):
            if paths[order[k], axis] < middle:
                order[k], order[cut] = order[cut], order[k]
                cut += 1
        if cut in (first, end):  # they all coincide
            cut = (first + end) // 2
        left = node + 1
        right = tree[node, _RIGHT] = node + 2 * (cut - first)
        tree[left, _FIRST], tree[left, _END], tree[left, _PARENT] = first, cut, node
        tree[right, _FIRST], tree[right, _END], tree[right, _PARENT] = cut, end, node


@in_place
def _fit(paths: Array, order: Integers, tree: Integers, boxes: Array) -> float:
    """Bounds each node's control points, and returns the sum of the boxes' sides."""
    size = 0.0
    for node in range(len(tree) - 1, -1, -1):
        right = tree[node, _RIGHT]
        if right:
            for i in range(9):
                boxes[node, 0, i] = min(boxes[node + 1, 0, i], boxes[right, 0, i])
                boxes[node, 1, i] = max(boxes[node + 1, 1, i], boxes[right, 1, i])
            for i in range(3, 6):
                size += boxes[node, 1, i] - boxes[node, 0, i]
        else:
            for i in range(9):
                boxes[node, 0, i] = boxes[node, 1, i] = paths[order[tree[node, _FIRST]], i]
    return size


@inlined
def _gap_squared(boxes: Array, a: int, b: int) -> float:
    """No path of one node comes closer than this to one of the other, at the same time."""
    total = 0.0
    for axis in range(3):
        above = below = math.inf
        for i in range(axis, 9, 3):
            above = min(above, boxes[a, 0, i] - boxes[b, 1, i])
            below = min(below, boxes[b, 0, i] - boxes[a, 1, i])
        total += max(0.0, above, below) ** 2
    return total


@inlined
def _note(tree: Integers, loneliest: Array, node: int, distance: float) -> None:
    """Each node keeps the greatest of its spacecraft's distances to their nearest so far."""
    while distance < loneliest[node]:
        loneliest[node] = distance
        if node:
            node = tree[node, _PARENT]
            distance = max(loneliest[node + 1], loneliest[tree[node, _RIGHT]])


@inlined
def _farthest(paths: Array, places: Array) -> float:
    """How far any path strays from its spacecraft's place."""
    farthest = 0.0
    for n, place in enumerate(places):
        for first in (0, 3, 6):
            away = vector_at(paths[n], first) - vector_at(place, 0)
            farthest = max(farthest, dot(away, away))
    return math.sqrt(farthest)


@inlined
def _apart(now: Array, n: int, m: int) -> float:
    return norm(vector_at(now[n], 0) - vector_at(now[m], 0))


@inlined
def _approach(before: Array, now: Array, span: float, n: int, m: int) -> tuple[float, float]:
    """The pair's least distance, and the share of the span at which it comes."""
    return offset_parabola(before, now, span, n, m).shortest()


@inlined
def _compare(
    before: Array, now: Array, span: float, pairs: Integers, nearest: Array, others: Integers
) -> None:
    for n in range(len(nearest)):
        nearest[n] = math.inf
    for n, m in pairs:
        distance = _approach(before, now, span, n, m)[0]
        for own, other in ((n, m), (m, n)):
            if distance < nearest[own]:
                nearest[own], others[own] = distance, other


@inlined
def _widen(now: Array, forest: _Forest, others: Integers, leeway: float) -> None:
    """Let each node reach all that could become nearest, if none moves beyond `leeway`."""
    order, tree, _, _, reach = forest
    for node in range(len(tree) - 1, -1, -1):
        n, right = order[tree[node, _FIRST]], tree[node, _RIGHT]
        if right:
            reach[node] = max(reach[node + 1], reach[right])
        else:
            reach[node] = _apart(now, n, others[n]) + 4 * leeway


@in_place
def _search(
    before: Array, now: Array, span: float, forest: _Forest, others: Integers, pairs: Integers
) -> int:
    """From the leaves up, sets each node's children against each other, to find each one's nearest.

    Given room for `pairs`, it lists those within reach instead. Returns how many; 0 if too many.
    """
    (order, tree, boxes, pending, loneliest), listed = forest, 0
    for node in range(len(tree) - 1, -1, -1):
        pending[0, 0], pending[0, 1] = node + 1, tree[node, _RIGHT]
        waiting = 1 if tree[node, _RIGHT] else 0
        while waiting:
            waiting -= 1
            a, b = pending[waiting, 0], pending[waiting, 1]
            if _gap_squared(boxes, a, b) >= max(loneliest[a], loneliest[b]) ** 2:
                continue
            if tree[a, _END] - tree[a, _FIRST] < tree[b, _END] - tree[b, _FIRST]:
                a, b = b, a
            right = tree[a, _RIGHT]
            if right:
                far, near = (a + 1, right) if a < b else (right, a + 1)
                pending[waiting, 0], pending[waiting, 1] = far, b
                pending[waiting + 1, 0], pending[waiting + 1, 1] = near, b
                waiting += 2
                continue
            n, m = order[tree[a, _FIRST]], order[tree[b, _FIRST]]
            if len(pairs):
                if listed == len(pairs):
                    return 0
                pairs[listed, 0], pairs[listed, 1], listed = n, m, listed + 1
                continue
            distance = _approach(before, now, span, n, m)[0]
            for leaf, own, other in ((a, n, m), (b, m, n)):
                if distance < loneliest[leaf]:
                    others[own] = other
                    _note(tree, loneliest, leaf, distance)
    return listed
