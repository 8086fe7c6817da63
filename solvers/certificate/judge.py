"""The one judge. It sees an answer's flows and tolls, and never which solver made them."""

import logging
from dataclasses import replace

from pigou.formulation.arrays import relative_gap
from pigou.formulation.errors import InternalError
from pigou.formulation.pricing.charges import Charges
from pigou.formulation.pricing.objective import WELFARE
from pigou.formulation.pricing.pricing import MarginalCost
from pigou.formulation.pricing.targets import MET
from pigou.formulation.task import Task
from pigou.solvers.certificate.branching import branch_and_bound
from pigou.solvers.certificate.ceiling import ceiling_at, delay_cost, why_no_ceiling
from pigou.solvers.certificate.certificate import Certificate
from pigou.solvers.certificate.curvature import least_curvature
from pigou.solvers.certificate.slope import shortfalls, steepest
from pigou.solvers.equilibrium.equilibrium import Equilibrium
from pigou.solvers.equilibrium.find import from_baseline

log = logging.getLogger(__name__)

ROUNDING = 1e-12
"""The relative distance within which tolls are those of eq. 14."""


def judge(task: Task, answer: Equilibrium, tolerance: float) -> Certificate:
    """The evidence on flows under given tolls, as an answer to the task."""
    log.info("Checking the answer")
    certificate = Certificate(answer.error, answer.error, tolerance)
    if task.goal.marginal:
        certificate = _as_optimum(answer, certificate)
    elif task.charges and answer.error <= tolerance:
        charges = from_baseline(task.charges.nearest(answer.tolls), task.problem)
        certificate = _as_best_levels(answer, charges, certificate)
    _require_ceiling_holds(answer, certificate)
    return certificate


def _as_optimum(answer: Equilibrium, so_far: Certificate) -> Certificate:
    """Whether eq. 14 gives these flows, at a maximum, and how far that can be from the best one."""
    instance, marginal = answer.instance, answer
    due = instance.marginal_tolls(answer.flows)
    off_rule = relative_gap(instance.payments(answer.tolls), instance.payments(due))
    if off_rule > ROUNDING and answer.error <= so_far.tolerance:
        # Other tolls are as good as eq. 14 if they lead to the same flows.
        marginal = answer.priced(MarginalCost(instance))
        off_rule = min(off_rule, marginal.error)
    so_far = replace(so_far, residual=max(so_far.residual, off_rule))
    if not so_far.residual <= so_far.tolerance or instance.has_social_value:
        return so_far
    if not why_no_ceiling(instance):
        so_far = _with_ceiling(marginal, so_far)
    if (found := least_curvature(marginal)) is None:
        return so_far
    if found.value < 0:
        return replace(so_far, curvature=found.value, proven_global=False, escape=found.direction)
    return replace(so_far, curvature=found.value)


def _with_ceiling(marginal: Equilibrium, so_far: Certificate) -> Certificate:
    """The ceiling at these flows, or that of branch and bound where it is lower."""
    ceiling, welfare = ceiling_at(marginal, so_far.residual), marginal.welfare
    if not ceiling.is_reached(welfare):
        found = branch_and_bound(marginal.problem, welfare, delay_cost(marginal))
        if found and found.ceiling.welfare < ceiling.welfare:
            ceiling = found.ceiling
        if found and found.better:
            more = f"{found.welfare - welfare:,.6g}"
            why = f"tolls that sort the classes differently add at least {more} to the welfare."
            return replace(so_far, ceiling=ceiling.welfare, objection=why, better=found.better)
    return replace(so_far, ceiling=ceiling.welfare, proven_global=ceiling.is_reached(welfare))


def _as_best_levels(answer: Equilibrium, charges: Charges, so_far: Certificate) -> Certificate:
    """Whether the levels are stationary. The ceiling is that of eq. 14's tolls at these flows."""
    paid, allowed = (answer.instance.payments(own) for own in (answer.tolls, charges.given))
    if abs(paid - allowed).max() > max(1e-6, so_far.tolerance) * max(abs(allowed).max(), 0.1):
        return replace(so_far, objection="these tolls are beyond what may be charged.")
    for limit, short in zip(charges.limits, shortfalls(answer, charges), strict=True):
        if short > max(MET, so_far.tolerance):
            return replace(so_far, objection=f"{limit.missed(answer.outcome, 'these tolls give')}.")
    slope = steepest(answer, charges)
    so_far = replace(so_far, projected_gradient=slope.size, shadow_prices=slope.prices)
    if why_no_ceiling(answer.instance):
        return so_far
    ceiling = ceiling_at(answer.priced(MarginalCost(answer.instance)))
    proven = charges.objective is WELFARE and ceiling.is_reached(answer.welfare)
    return replace(so_far, ceiling=ceiling.welfare, proven_global=proven)


def _require_ceiling_holds(answer: Equilibrium, certificate: Certificate) -> None:
    rounding = (1e-12 + 10 * certificate.residual) * answer.spending + 1e-14 * abs(answer.welfare)
    if certificate.ceiling is not None and certificate.ceiling < answer.welfare - rounding:
        raise InternalError(
            f"the ceiling {certificate.ceiling:,.10g} is below the welfare {answer.welfare:,.10g}"
        )
