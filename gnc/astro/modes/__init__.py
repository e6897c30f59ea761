"""Modal bases of the linear relative motion."""

from typing import Literal

from gnc.astro.model import Model
from gnc.astro.modes.base import Modes
from gnc.astro.modes.carried import CarriedModes
from gnc.astro.modes.floquet import FloquetModes
from gnc.astro.modes.keplerian import KeplerianModes
from gnc.errors import SetupError

__all__ = ["Basis", "Modes", "modes_of"]

Basis = Literal["auto", "spherical", "cartesian", "cw", "relative-elements", "floquet"]


def modes_of(model: Model, basis: Basis = "auto") -> Modes:
    """The modes about a model's reference. `auto` is spherical for a chief, and else floquet."""
    model.origin.require("modes need a [reference] orbit")
    allowed = model.origin.bases
    if basis not in ("auto", *allowed):
        environment = model.dynamics.environment
        raise SetupError(f"the {environment} model takes {' or '.join(allowed)}", "basis")
    chosen = allowed[0] if basis == "auto" else basis
    if chosen != "floquet":
        return KeplerianModes(model, chosen)
    return FloquetModes(model) if model.track is None else CarriedModes(model)
