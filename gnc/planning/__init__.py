"""Impulsive planning in modal-constant space."""

from gnc.planning.api import plan_burns
from gnc.planning.limits import Limits
from gnc.planning.plan import Plan
from gnc.planning.transfer import PlanError

__all__ = ["Limits", "Plan", "PlanError", "plan_burns"]
