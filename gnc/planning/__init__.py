"""Impulsive planning in modal-constant space."""

from gnc.planning.api import plan_burns
from gnc.planning.limits import Corridor, Limits, PassiveSafety
from gnc.planning.plan import Plan
from gnc.planning.transfer import PlanError

__all__ = ["Corridor", "Limits", "PassiveSafety", "Plan", "PlanError", "plan_burns"]
