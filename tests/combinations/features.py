"""The features that scenarios combine, and seeded draws that cover every pair of them.

A new feature needs an entry in FEATURES, its limits in NEEDS, and its keys in scenarios.py.
"""

import hashlib
import itertools
import random
from functools import cache

ORBITING = ("earth", "moon", "mars")
NEAR_A_HALO = ("hill", "cr3bp", "ephemeris")
TARGETS = ("state", "modes", "relative-orbit", "line")
SENSING = ("relative", "fixes", "range-and-bearing")
TUNINGS = {"tracking": "response", "impulsive-planner": "threshold"}
"""For some controllers, a key that a command sets."""
FEATURES = {
    "body": ORBITING + NEAR_A_HALO,
    "forces": ("none", "j2", "srp", "drag", "gravity", "third-bodies", "all"),
    "reference": ("circular", "eccentric", "state", "file", "halo", "none"),
    "goal": ("none", *TARGETS, "formation", "orbit"),
    "controller": (
        "none",
        "impulsive-planner",
        "modal-lqr",
        "minimum-energy",
        "tracking",
        "stabilizing-feedback",
        "reorientation",
        "lyapunov-transfer",
    ),
    "phases": ("one-goal", "two-goals", "handover"),
    "fleet": ("one", "two", "one-idle"),
    "sensors": ("none", "dead-reckoning", *SENSING),
    "thrusters": ("ideal", "limited", "erring", "quantized"),
    "computers": ("one", "each"),
    "rule": ("none", "keep_out", "separation", "passive_safety", "corridor"),
    "fault": (
        "none",
        "sensor-dropout",
        "sensor-bias",
        "sensor-garbage",
        "thruster-weak",
        "thruster-dead",
        "thruster-stuck",
        "missed-burn",
        "crosslink-loss",
        "component-throws",
    ),
    "protection": ("none", "monitors", "fallback"),
    "truth": ("nominal", "mass", "forces", "start", "sensor"),
    "link": ("none", "process"),
    "format": (1, 2),
    "command": ("none", "goal", "set", "abort"),
    "plugin": ("none", "sensor", "force", "metric", "goal"),
    "loop": ("run", "stepped"),
}
_WITH_A_REFERENCE = ("circular", "eccentric", "state", "file", "halo")
_SEVERAL = ("two", "one-idle")
# Each of those values of a feature needs one of these values of another.
NEEDS = [
    ("body", NEAR_A_HALO, "reference", ("halo",)),
    ("reference", ("halo",), "body", NEAR_A_HALO),
    ("body", ("hill", "cr3bp"), "forces", ("none", "srp")),
    ("forces", ("drag",), "body", ("earth",)),
    ("forces", ("gravity",), "body", ("earth", "moon", "ephemeris")),
    ("goal", (*TARGETS, "formation"), "reference", _WITH_A_REFERENCE),
    ("goal", ("relative-orbit", "orbit"), "body", ORBITING),
    ("controller", ("impulsive-planner",), "goal", TARGETS),
    ("controller", ("modal-lqr", "minimum-energy"), "goal", TARGETS[:3]),
    ("controller", ("tracking",), "goal", ("none", *TARGETS, "formation")),
    ("controller", ("tracking",), "reference", _WITH_A_REFERENCE),
    ("controller", ("stabilizing-feedback", "reorientation"), "goal", ("formation",)),
    ("controller", ("stabilizing-feedback", "reorientation"), "body", NEAR_A_HALO),
    ("controller", ("lyapunov-transfer",), "goal", ("orbit",)),
    ("phases", ("two-goals", "handover"), "goal", (*TARGETS, "formation", "orbit")),
    ("phases", ("handover",), "reference", _WITH_A_REFERENCE),
    ("fleet", ("one-idle",), "goal", (*TARGETS, "formation", "orbit")),
    ("sensors", ("relative", "range-and-bearing"), "reference", _WITH_A_REFERENCE),
    ("computers", ("each",), "fleet", _SEVERAL),
    ("rule", ("separation",), "fleet", _SEVERAL),
    ("rule", ("keep_out", "passive_safety", "corridor"), "reference", _WITH_A_REFERENCE),
    ("fault", ("sensor-dropout", "sensor-bias", "sensor-garbage"), "sensors", SENSING),
    ("fault", ("thruster-stuck",), "thrusters", ("limited", "erring", "quantized")),
    ("fault", ("crosslink-loss",), "computers", ("each",)),
    ("truth", ("sensor",), "sensors", SENSING),
    ("command", ("goal",), "reference", _WITH_A_REFERENCE),
    ("command", ("set",), "controller", tuple(TUNINGS)),
    ("plugin", ("sensor",), "sensors", ("relative", "range-and-bearing")),
    ("plugin", ("goal",), "reference", _WITH_A_REFERENCE),
]
# A link takes seconds to start, so it is drawn only as often as the pairs need.
_SLOW = {("link", "process"), ("body", "ephemeris")}


def fits(choice):
    """Whether some features, or all of them, can stand together as far as they go."""
    return all(
        choice.get(feature) not in values or choice.get(other, allowed[0]) in allowed
        for feature, values, other, allowed in NEEDS
    )


def pairs_in(choice):
    return set(itertools.combinations(sorted(choice.items()), 2))


@cache
def possible_pairs():
    """Every pair of values that some whole scenario can have."""
    values = sorted((feature, value) for feature in FEATURES for value in FEATURES[feature])
    pairs = (each for each in itertools.combinations(values, 2) if each[0][0] != each[1][0])
    return frozenset(each for each in pairs if _completed(dict(each), FEATURES.get))


def _completed(choice, candidates):
    """A whole choice, in which each feature has the first of its `candidates` that can serve."""
    if not fits(choice):
        return None
    options = {
        feature: [value for value in candidates(feature) if fits(choice | {feature: value})]
        for feature in FEATURES
        if feature not in choice
    }
    if not options:
        return choice
    feature = min(options, key=lambda each: len(options[each]))
    wholes = (_completed(choice | {feature: value}, candidates) for value in options[feature])
    return next(filter(None, wholes), None)


def draws(word):
    """Endless choices of features, each with a seed. They cover every pair, again and again."""
    chance = random.Random(hashlib.sha256(word.encode()).digest())
    while True:
        uncovered = set(possible_pairs())
        while uncovered:
            choice = _covering(uncovered, chance)
            uncovered -= pairs_in(choice)
            yield choice, chance.randrange(2**31)


def _covering(uncovered, chance):
    """Starts from one uncovered pair, and gives each other feature the value that covers most."""
    choice = dict(chance.choice(sorted(uncovered, key=str)))
    for feature in chance.sample(list(FEATURES), len(FEATURES)):
        if feature in choice:
            continue

        def merit(value, feature=feature):
            new = pairs_in(choice | {feature: value}) & uncovered
            return len(new), (feature, value) not in _SLOW, chance.random()

        for value in sorted(FEATURES[feature], key=merit, reverse=True):
            if _completed(choice | {feature: value}, FEATURES.get):
                choice[feature] = value
                break
    return choice
