"""Solving a formulation with IPOPT, and reading flows and tolls back from its model."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pigou.formulation.arrays import relative_gap
from pigou.formulation.errors import SolverError, TooLargeError, UnsupportedError
from pigou.formulation.instance import Instance
from pigou.formulation.models.registry import Formulation, Model, Parts
from pigou.formulation.problem import Problem
from pigou.formulation.task import Task
from pigou.solvers.attempt import Attempt, SolverOptions, Work
from pigou.solvers.equilibrium.find import from_baseline, kind_of
from pigou.solvers.equilibrium.generation import on_one_set, with_cheaper_routes
from pigou.solvers.optimum.guess import ROUGHLY, guess
from pigou.solvers.optimum.reading import ModelReader

log = logging.getLogger(__name__)

MAX_ROUTES = 100_000
MAX_TERMS = 250_000
"""Terms of the choice model over all classes. For logit, routes times classes."""
MAX_SOLVES = 200


def size_objection(routes: float, terms: float = 0) -> str | None:
    """Why so many routes, or terms of the choice model, are too many for IPOPT."""
    if routes > MAX_ROUTES:
        return f"{routes:,.0f} routes are too many for IPOPT, whose limit is {MAX_ROUTES:,}"
    if terms > MAX_TERMS:
        return (
            f"{routes:,.0f} routes make {terms:,.0f} terms over all classes, too many for IPOPT, "
            f"whose limit is {MAX_TERMS:,}"
        )
    return None


def require_size(instance: Instance, routes: float, terms: float = 0) -> None:
    """Refuse a route set that is too large for IPOPT, and say what to do instead."""
    if objection := size_objection(routes, terms):
        raise TooLargeError(f"{objection}. Use the method {kind_of(instance).method}.")


def build(formulation: Formulation, task: Task) -> Model:
    """The unsolved model of a task, at its start or else at a plain guess."""
    if task.among_optimal:
        aim = task.among_optimal.objective.name
        raise UnsupportedError(f"{formulation.name} is no model of {aim}. Use solve.")
    problem = task.problem
    require_size(problem.instance, problem.route_count, problem.terms)
    log.info("Building %s on %s routes", formulation.name, f"{problem.route_count:,.0f}")
    task = (
        replace(task, before=from_baseline(task.charges, problem).before) if task.charges else task
    )
    return formulation.build(guess(task) if task.start is None else task)


def solve_formulation(formulation: Formulation, task: Task, options: SolverOptions) -> Attempt:
    """Build and solve. Under deterministic choice, add routes and repeat until none is cheaper."""
    instance, work = task.problem.instance, Work()

    def answer(problem: Problem) -> tuple[Attempt, Problem]:
        nonlocal task, work
        attempt = solve_built(build(formulation, replace(task, problem=problem)), options)
        task, work = replace(task, start=attempt.flows), work.then(attempt.work)
        costs = instance.costs_at(attempt.flows, attempt.tolls)
        larger = with_cheaper_routes(attempt.problem, costs) if instance.generates_routes else None
        return attempt, larger or problem

    attempt = on_one_set(task.problem, answer)
    return replace(attempt, work=work)


def solve_built(model: Model, options: SolverOptions) -> Attempt:
    """Solve a model. If it has the parameter v̄, set that from each solution until it settles."""
    from pyomo.core import Var

    from pigou.solvers.ipopt import Ipopt
    from pigou.solvers.optimum.trust_region import advance

    reader = ModelReader(model)
    suited = _suited_options(model, reader, options.tolerance)
    ipopt = Ipopt(model, options.ipopt, {**suited, **options.ipopt_options})
    if Parts.of(model).mean_value is not None:
        _settle_mean_values(model, ipopt.solve, reader, options)
    elif model.layout.task.charges is not None:
        advance(model, ipopt.solve)
    else:
        ipopt.solve()
    variables = sum(not variable.fixed for variable in model.component_data_objects(Var))
    work = Work(ipopt.iterations, variables=variables, constraints=model.nconstraints())
    flows = reader.flows()
    return Attempt(model.layout.problem, flows, reader.tolls(flows), work)


def _suited_options(model: Model, reader: ModelReader, tolerance: float) -> dict[str, Any]:
    """Options for the programs over link costs, whose Hessian joins all links of a pair."""
    if Parts.of(model).cost is None:
        return {}
    suited: dict[str, Any] = {"mumps_pivot_order": 5}  # METIS
    # Surplus grows without bound as S falls below what its constraint allows, so keep near that.
    suited["theta_max_fact"] = 10.0
    # Eqs. 11 and 15 are flat in x on nearly empty links. A barrier pushes x far up there, and it
    # takes most of the iterations to come back. From a close start no barrier is needed.
    residual = reader.residual(model.layout.flows) if Parts.of(model).flow is None else np.inf
    if residual <= ROUGHLY:
        suited["mu_init"] = 1e-12
    # A start that is an answer needs only confirming. Further steps would drift along the flat.
    if residual <= tolerance:
        suited["acceptable_iter"] = 1
    return suited


def _settle_mean_values(
    model: Model, solve: Callable[[], None], reader: ModelReader, options: SolverOptions
) -> None:
    layout = model.layout
    at = list(layout.congestible.values())
    moved = np.inf
    for number in range(1, MAX_SOLVES + 1):
        solve()
        flows = reader.flows()
        tolls = layout.instance.supply.own_tolls(flows)
        old = np.array([value.value for value in model.mean_value.values()])
        new = layout.instance.mean_value(flows)[at]
        before, moved = moved, relative_gap(tolls[at] * old / new, tolls[at])
        log.info("IPOPT solve %d: the mean values of time moved the tolls by %.1e", number, moved)
        at_rounding = moved <= 1e-14 or moved >= before
        if moved <= options.tolerance and (
            at_rounding or reader.residual(flows) <= options.tolerance / 10
        ):
            break
        model.mean_value.store_values(dict(zip(layout.congestible, new.tolist(), strict=True)))
    if moved > 1e3 * options.tolerance:
        raise SolverError(
            f"the mean values of time in {model.name} still moved the tolls by {moved:.1e} after "
            f"{MAX_SOLVES} solves. The methods welfare and newton do not need them to settle."
        )
