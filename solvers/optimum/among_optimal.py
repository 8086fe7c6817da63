"""Choosing among the tolls that give the optimal flows, by HiGHS."""

import logging
import os
import time
from dataclasses import replace
from math import ceil

import numpy as np
from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError, SolverError, TooLargeError, UnsupportedError, some
from pigou.formulation.models import toll_programs
from pigou.formulation.models.charge_blocks import tolls_of
from pigou.formulation.models.registry import Model, Parts
from pigou.formulation.pricing.charges import Charges
from pigou.formulation.problem import Problem
from pigou.formulation.task import Task
from pigou.solvers.attempt import SolverOptions, Step
from pigou.solvers.solution.solution import NotConvergedError, Solution, judged
from pigou.solvers.solution.toll_choice import Burden, TollChoice
from pigou.solvers.solution.verdict import money

log = logging.getLogger(__name__)

MAX_CONSTRAINTS = 200_000
MAX_WORK = 2_000_000
"""The nodes of a search for the fewest links, times the constraints that each must solve."""
MAX_PIVOTS = 5_000_000
MARGIN = 1e-3
"""The part of its extra cost under eq. 14 that a route keeps, where a tie would lose welfare."""
HIGHS_OPTIONS = {
    "primal_feasibility_tolerance": 1e-10,
    "mip_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "simplex_iteration_limit": MAX_PIVOTS,
}
"""No ``threads``: a process has one pool for HiGHS, which fails if it is asked for another size."""
_NONE = TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded
_CUT_SHORT = "HiGHS reached its limit of nodes, which the variable PIGOU_HIGHS_NODES sets."
_TIE_BROKEN = (
    "The least tolls would leave travellers tied with a route that loses welfare. So every route "
    f"that is dearer under eq. 14 stays dearer by {MARGIN:.1%} of that difference. "
    "Round them with care."
)


def require_size(problem: Problem, objective: str) -> None:
    """Refuse a program that is too large, before its optimum is solved."""
    if (size := toll_programs.size(problem)) > MAX_CONSTRAINTS:
        raise TooLargeError(
            f"the program for {objective} would have {size:,.0f} constraints, and the limit is "
            f"{MAX_CONSTRAINTS:,}. Solve without the scheme for the tolls of eq. 14."
        )


def chosen_tolls(task: Task, optimum: Solution, options: SolverOptions) -> Solution:
    """The optimum's flows under the tolls that the task's charges allow and their objective picks.

    Of the tolls that are as good by that objective, it takes those that raise the least revenue.
    """
    if optimum.certificate.objection:
        return optimum
    began, flows, instance = time.perf_counter(), optimum.arc_flows, optimum.instance
    task = replace(task, problem=optimum.problem, start=flows)
    assert task.among_optimal is not None
    log.info("Choosing among the optimal tolls")
    costs, slack = instance.costs_at(flows, optimum.arc_payments), 2 * optimum.residual + 1e-13
    known = toll_programs.Optimum(flows, costs, optimum.pair_costs, optimum.pair_trips, slack)
    tolls, least = _chosen(task, known, optimum)
    found, notes = judged(task, flows, tolls, options.tolerance), optimum.notes
    if _hangs_on_a_tie(found, options):
        tolls, least = _chosen(task, replace(known, margin=MARGIN), optimum)
        found, notes = judged(task, flows, tolls, options.tolerance), (*notes, _TIE_BROKEN)
    burden = Burden.of(found)
    at_least = least if least is not None and least < burden.tolled_links else None
    found = replace(
        found,
        untolled=optimum.untolled,
        method=optimum.method,
        work=replace(optimum.work, seconds=optimum.work.seconds + time.perf_counter() - began),
        steps=(*optimum.steps, Step("highs", "solve", found.certificate.error)),
        notes=notes + (_CUT_SHORT,) * (at_least is not None),
        toll_choice=TollChoice(
            task.among_optimal.objective.name, burden, Burden.of(optimum), at_least
        ),
    )
    if not found.residual <= options.tolerance:
        raise NotConvergedError(f"HiGHS's tolls miss the optimal flows. {found.verdict}", found)
    return found


def _chosen(
    task: Task, known: toll_programs.Optimum, optimum: Solution
) -> tuple[Floats, int | None]:
    """The tolls, and how few links might do if the search for the fewest was cut short."""
    model = toll_programs.toll_program(task, known)
    least = _solve(model, optimum)
    if model.objective.expr is not model.revenue:
        _hold_objective(model)
        # An empty link raises nothing whatever its toll, which should yet be no higher than needed.
        model.objective.expr = model.revenue + 1e-6 * known.flows.max() * sum(
            model.payment.values()
        )
        _solve(model, optimum)
    return _without_rounding(model.layout.charges, tolls_of(model), model.layout.trip_cost), least


def _hangs_on_a_tie(found: Solution, options: SolverOptions) -> bool:
    """Whether these tolls, solved again, give less welfare than the flows that they are for."""
    if not (claimed := found.equilibrium()).has_open_ties:
        return False
    again = claimed.under(claimed.pricing, options.tolerance / 10).within(options.tolerance)
    return again.welfare < claimed.welfare - 100 * options.tolerance * claimed.spending


def _node_limit(problem: Problem) -> int:
    given = os.environ.get("PIGOU_HIGHS_NODES") or str(ceil(MAX_WORK / toll_programs.size(problem)))
    if not given.isdecimal() or not 0 < int(given) < 2**31:
        raise InputError(f"PIGOU_HIGHS_NODES must be a whole number from 1 up, not {given!r}")
    return int(given)


def _solve(model: Model, optimum: Solution) -> int | None:
    """If a search for the fewest links reached its limit, it returns how few there might be."""
    highs = Highs()
    highs.config.load_solution, highs.config.mip_gap = False, 0
    highs.highs_options = HIGHS_OPTIONS | {"mip_max_nodes": _node_limit(optimum.problem)}
    result = highs.solve(model)
    if result.termination_condition in _NONE:
        # Under logit most equations repeat others, and presolve may take rounding for a clash.
        highs.highs_options["presolve"] = "off"
        result = highs.solve(model)
    ended = result.termination_condition
    if ended is TerminationCondition.unbounded:
        raise UnsupportedError("subsidies can lower the revenue without end: give each a `lower`.")
    if ended in _NONE:
        raise UnsupportedError(_why_none(model.layout.charges, optimum, model.optimum.margin))
    proven = ended is TerminationCondition.optimal
    if not proven and (Parts.of(model).tolled is None or result.best_feasible_objective is None):
        raise SolverError(
            f"HiGHS found no tolls for {model.name} within its limits ({ended.name})."
        )
    result.solution_loader.load_vars()
    return None if proven else ceil(max(result.best_objective_bound or 0.0, 0.0) - 1e-6)


def _hold_objective(model: Model) -> None:
    """Keep the top toll, or the choice of links, as it was found."""
    for variable in model.tolled.values() if Parts.of(model).tolled is not None else [model.top]:
        variable.fix(round(variable.value) if variable.is_binary() else variable.value)


def _without_rounding(charges: Charges, tolls: Floats, trip_cost: float) -> Floats:
    """So that a link without a toll has exactly none."""
    levels = charges.nearest(tolls).levels
    return charges.at(np.where(abs(levels) * charges.reach < 1e-10 * trip_cost, 0, levels)).given


def _why_none(charges: Charges, optimum: Solution, margin: float) -> str:
    network = optimum.instance.graph
    aim = "no levels of the scheme's charges, within their bounds, give the optimal flows"
    if margin:
        aim += " without a tie with a route that loses welfare"
    if charges.min_revenue is not None:
        aim += f" and raise {money(charges.min_revenue, optimum.instance)}"
    missed = abs(
        optimum.instance.payments(charges.allowed(optimum.arc_payments)) - optimum.arc_payments
    )
    missed = missed.max(axis=0)
    links = [at for at in np.argsort(-missed) if missed[at] > 1e-9 * optimum.tolls.max()]
    why = f" They cannot charge eq. 14 on {some(map(network.describe, links), 3)}." if links else ""
    if optimum.equilibrium().is_smooth:
        why += " Under stochastic choice, all routes of a pair must pay eq. 14 plus one amount."
    if optimum.problem.demand.elastic:
        why += " Elastic demand fixes what each trip must pay, and so the revenue."
    return f'{aim}.{why} For the best that they can do, set objective = "welfare".'
