"""Each spacecraft's closest approach to any other, at a cost that grows about as the fleet does."""

import math

import numpy as np

from gnc.numerics.arrays import Array, Integers
from gnc.numerics.compiling import in_place, inlined, kernel
from gnc.numerics.triples import Triple, at, dot, mix

_FIRST, _END, _RIGHT, _PARENT = range(4)
"""A node's columns: its span of the spacecraft's order, its second child or 0, and its parent."""
_STALE = 1.2  # the tree is built again once its boxes have grown by this factor


@kernel
def _least(start: Triple, end: Triple, stride: Triple) -> float:
    """The least length on the parabola through both ends that arrives with the velocity `stride`
    per step. The velocity at the start is no use, since an impulse may have followed it."""
    chord = mix(1.0, start, -1.0, end)
    bend = mix(1.0, chord, 1.0, stride)
    best = min(dot(start, start), dot(end, end))
    s = min(1.0, max(0.0, -dot(end, chord) / max(dot(chord, chord), 1e-300)))
    for _ in range(4):
        place = mix(1.0, mix(1.0, end, -s, stride), s * s, bend)
        rate = mix(-1.0, stride, 2.0 * s, bend)
        best = min(best, dot(place, place))
        curvature = dot(rate, rate) + 2.0 * dot(place, bend)
        following = min(1.0, max(0.0, s - dot(place, rate) / curvature)) if curvature > 0.0 else s
        if following == s:
            break
        s = following
    return math.sqrt(best)


@kernel
def closest_approaches(
    before: Array, states: Array, spans_s: Array
) -> tuple[Array, Integers, Array]:
    """Over the span up to each instant: the least distance to another spacecraft, which one that
    is, and the least distance to the origin. One that is alone has infinity, and -1.

    Paths are kept in a tree of boxes, so each spacecraft looks only at its neighbours.
    """
    instants, count, _ = states.shape
    nearest, clearance = np.empty((instants, count)), np.empty((instants, count))
    others = np.full((instants, count), -1)
    nodes, paths = 2 * count - 1, np.empty((count, 9))
    tree, boxes = np.empty((nodes, 4), np.int64), np.empty((nodes, 2, 9))
    order, pending = np.arange(count), np.empty((nodes, 2), np.int64)
    loneliest, built_size = np.empty(nodes), 0.0
    for t in range(instants):
        now, span = states[t], spans_s[t]
        for n in range(count):
            clearance[t, n] = _least(
                at(before[n], 0), at(now[n], 0), mix(span, at(now[n], 3), 0.0, at(now[n], 3))
            )
            for i in range(3):  # the control points of its parabola, which lies between them
                paths[n, i], paths[n, 3 + i] = before[n, i], now[n, i]
                paths[n, 6 + i] = now[n, i] - 0.5 * span * now[n, 3 + i]
        if t == 0 or _fit(paths, order, tree, boxes) > _STALE * built_size:
            _build(paths, order, tree)
            built_size = _fit(paths, order, tree, boxes)
        _search(before, now, span, order, tree, boxes, pending, loneliest, others[t])
        for node in range(nodes):
            if not tree[node, _RIGHT]:
                nearest[t, order[tree[node, _FIRST]]] = loneliest[node]
        before = now
    return nearest, others, clearance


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


@in_place
def _search(
    before: Array,
    now: Array,
    span: float,
    order: Integers,
    tree: Integers,
    boxes: Array,
    pending: Integers,
    loneliest: Array,
    others: Integers,
) -> None:
    """From the leaves up, sets each node's children against each other."""
    for node in range(len(tree)):
        loneliest[node] = math.inf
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
            distance = _least(
                mix(1.0, at(before[n], 0), -1.0, at(before[m], 0)),
                mix(1.0, at(now[n], 0), -1.0, at(now[m], 0)),
                mix(span, at(now[n], 3), -span, at(now[m], 3)),
            )
            for leaf, own, other in ((a, n, m), (b, m, n)):
                if distance < loneliest[leaf]:
                    others[own] = other
                    _note(tree, loneliest, leaf, distance)
