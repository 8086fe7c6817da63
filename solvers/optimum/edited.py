"""Solving a model that its user may have edited: rightly, or not at all."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import UnsupportedError
from pigou.formulation.models.added_routes import add_routes, trips_may_go_unserved
from pigou.formulation.models.registry import Model, Parts, formulations
from pigou.formulation.problem import Problem
from pigou.formulation.task import Task
from pigou.solvers.attempt import Attempt, SolverOptions, Work
from pigou.solvers.equilibrium.generation import on_one_set, with_cheaper_routes
from pigou.solvers.ipopt import InfeasibleError
from pigou.solvers.optimum.by_ipopt import solve_built
from pigou.solvers.optimum.certified import marked_inexact
from pigou.solvers.optimum.prepare import grown, wanted_gap
from pigou.solvers.optimum.reading import ModelReader
from pigou.solvers.solution.solution import Solution, judged

CLOSE = 1e-6
"""The relative difference up to which an edit counts as met."""


def judged_answer(model: Model, options: SolverOptions) -> Solution:
    """The model's answer, judged as an answer to its task or else as the equilibrium under the
    tolls that bring it about."""
    formulation = formulations().get(model.name)
    if formulation and not formulation.follows_time:
        _require_own_times(model)
    if model.layout.instance.generates_routes and Parts.of(model).conservation is not None:
        attempt = _solve_with_new_routes(model, options)
    else:
        attempt = _solve_on_its_routes(model, options)
    solution = judged(model.layout.task, attempt.flows, attempt.tolls, options.tolerance)
    if formulation and not formulation.exact:
        return replace(marked_inexact(solution, model.name), work=attempt.work)
    if formulation and formulation.edit_instead:
        _require_edits_met(model, solution, formulation.edit_instead)
    if solution.fell_short:
        solution = _under_its_own_tolls(model, attempt, options)
    return replace(solution, work=attempt.work)


def serving(model: Model, answer: Solution, options: SolverOptions) -> Problem:
    """The answer's problem, with generated routes grown under all that its travellers pay."""
    if wanted_gap(answer.instance) is None:
        return answer.problem
    costs = ModelReader(model).steering_costs(answer.arc_flows)
    return grown(
        answer.problem,
        options,
        costs - answer.instance.link_costs(answer.arc_times, 0 * answer.arc_tolls),
    )


def _under_its_own_tolls(model: Model, attempt: Attempt, options: SolverOptions) -> Solution:
    task, instance = model.layout.task, model.layout.instance
    extra = ModelReader(model).surcharges(attempt.flows)
    users = (instance.class_mix > 0)[:, None] & ~instance.closed
    common = (extra * users).sum(axis=0) / np.maximum(users.sum(axis=0), 1)
    alike = (abs(extra - common) * users).max(axis=0) <= CLOSE * abs(extra * users).max()
    # A program in minutes prices a cap as a queue, which is no toll.
    is_queue = Parts.of(model).money_weight is not None and not alike.all()
    added = np.where(alike, common, 0 if is_queue else extra)
    tolls = instance.payments(attempt.tolls) + instance.pce[:, None] * added
    solution = judged(Task(attempt.problem, tolls), attempt.flows, tolls, options.tolerance)
    kind = "equilibrium" if not task.goal.optimises else "optimum"
    note = f"IPOPT solved the model, but its answer is not the unchanged instance's {kind}."
    if solution.status == "equilibrium":
        included = ", which include what your edits add, such as a cap's dual" * bool(extra.any())
        return replace(
            solution, notes=(f"{note} It is the equilibrium under its tolls{included}.",)
        )
    cause = (
        "your edits cost each class a different amount for a car, as a queue does"
        if is_queue
        else "your edits change more than link tolls can"
    )
    note += f" No toll table brings it about, since {cause}. Read model.objective and model.dual."
    objection = "these are the flows of your edited model, which no toll table brings about."
    return replace(solution.amended(objection=objection), notes=(note,))


def _solve_on_its_routes(model: Model, options: SolverOptions) -> Attempt:
    try:
        return solve_built(model, options)
    except InfeasibleError as error:
        if not model.layout.has_shares:
            raise
        raise InfeasibleError(
            f"{error} Under stochastic choice every route of the set carries some flow, and no "
            "other route does. To close a link, ban it in the instance. If a cap needs detours, "
            'list them with routes.kind = "all" or "shortest".'
        ) from None


def _solve_with_new_routes(model: Model, options: SolverOptions) -> Attempt:
    """Add routes to the model until none is cheaper at the costs that its edits set."""
    try:
        return _generate(model, options)
    except InfeasibleError:
        # Dearer than any route that the edits could force on a trip.
        penalty = 1e3 * max(model.layout.expected_costs[at] for at in model.layout.cells.values())
        values = [(v, v.value) for v in model.component_data_objects(pyo.Var)]
    try:
        with trips_may_go_unserved(model, penalty):
            first = _generate(model, options)
        attempt = _generate(model, options)
    except InfeasibleError as error:
        for variable, value in values:
            variable.set_value(value, skip_validation=True)
        raise InfeasibleError(
            f"{error} Routes are generated only where they are cheaper. If an edit forces flow "
            'onto a link, list the routes with routes.kind = "all" or "shortest".'
        ) from None
    return replace(attempt, work=first.work.then(attempt.work))


def _generate(model: Model, options: SolverOptions) -> Attempt:
    work = Work()

    def answer(problem: Problem) -> tuple[Attempt, Problem]:
        nonlocal work
        attempt = solve_built(model, options)
        work = work.then(attempt.work)
        costs = ModelReader(model).steering_costs(attempt.flows)
        if larger := with_cheaper_routes(attempt.problem, costs):
            add_routes(model, larger)
        return attempt, larger or problem

    attempt = on_one_set(model.layout.problem, answer)
    return replace(attempt, work=work)


def _require_own_times(model: Model) -> None:
    effective = model.layout.effective(model.x)
    for a, time in model.time.items():
        own = pyo.value(model.layout.delay[a].time(effective[a]))
        edited = pyo.value(time, exception=False)
        if edited is None or abs(edited - own) > 1e-12 * own:
            raise UnsupportedError(
                f"{time.name} was edited, but {model.name} is built on the integral or the slope "
                "of the delay function, which that edit does not reach. Change the delay function "
                "in the instance. Only welfare and mpec follow an edit of time."
            )


def _require_edits_met(model: Model, solution: Solution, instead: str) -> None:
    """Refuse an answer whose flows and trips break a constraint, bound or fixed value.

    In eqs. 11 and 15, x and q only set the costs. Nothing but the objective makes them agree with
    what travellers choose at those costs, and an edit that binds pulls the two apart.
    """
    layout = model.layout
    cars: Floats = layout.instance.pce @ solution.arc_flows
    chosen = [(x, cars[layout.links[a]]) for a, x in model.x.items()]
    chosen += [(q, solution.pair_trips[layout.cells[cell]]) for cell, q in model.q.items()]
    broken = [(variable, value) for variable, value in chosen if not _allows(variable, value)]
    own = [variable.value for variable, _ in chosen]
    try:
        for variable, value in chosen:
            variable.set_value(float(value), skip_validation=True)
        met = all(map(_holds, model.component_data_objects(pyo.Constraint, active=True)))
    finally:
        for (variable, _), was in zip(chosen, own, strict=True):
            variable.set_value(was, skip_validation=True)
    if broken or not met:
        variable, value = max(broken or chosen, key=lambda pair: abs(pair[0].value - pair[1]))
        raise UnsupportedError(
            f"{model.name} cannot take this edit: its {variable.name} is {variable.value:,.6g}, "
            f"where travellers would choose {value:,.6g}. It is not a welfare program: its "
            "objective only makes the two agree, so an added constraint or term does not steer "
            f'travellers, and its dual is no toll. Make the edit in the formulation "{instead}".'
        )


def _holds(constraint: Any) -> bool:
    size = max(abs(pyo.value(side)) for side in constraint.expr.args)
    return bool(constraint.slack() >= -CLOSE * max(size, 1.0))


def _allows(variable: Any, value: float) -> bool:
    lower, upper = (variable.value, variable.value) if variable.fixed else variable.bounds
    room = CLOSE * max(abs(value), 1.0)
    return (lower is None or value >= lower - room) and (upper is None or value <= upper + room)
