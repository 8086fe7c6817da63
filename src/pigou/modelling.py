"""The Pyomo models in a researcher's own hands: build one, change it, solve it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from pigou.arguments import InstanceLike, as_task, warn
from pigou.formulation.errors import InputError
from pigou.formulation.models.registry import Model
from pigou.formulation.problem import Problem
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.equilibrium.generation import on_one_set
from pigou.solvers.optimum import by_ipopt, methods, starts
from pigou.solvers.optimum.prepare import has_grown
from pigou.solvers.optimum.solve import with_baseline
from pigou.solvers.solution.solution import Solution

_STALE = (
    "The model's routes were generated before it was solved, and lack some that its answer makes "
    "cheaper, so routes.gap is not met. pigou.solve_edited makes the edit on a set that grows."
)


def build_model(
    instance: InstanceLike,
    formulation: str = "eq15",
    *,
    tolls: Any = "marginal",
    tollable: Any = None,
    start: Any = None,
    scheme: Any = None,
) -> Model:
    """The unsolved Pyomo model of a formulation. The other arguments are as for ``solve``.

    Under deterministic choice its routes are those that the unchanged model needs, and
    ``solve_model`` adds any that a change calls for.
    """
    options, chosen = SolverOptions(), methods.ByIpopt(methods.named_formulation(formulation))
    task = as_task(instance, options, formulation, tolls, tollable, start, scheme)
    if task.problem.instance.generates_routes:
        task = replace(task, problem=chosen.attempt(task, options).problem)
    elif task.start is None:
        task, _ = starts.warm_start(task, chosen)
    return by_ipopt.build(chosen.formulation, task)


def solve_model(
    model: Model, *, ipopt: str | None = None, ipopt_options: Mapping[str, Any] | None = None
) -> Solution:
    """Solve a model from ``build_model``, changed or not. Its values and duals stay in it.

    If a change moves the answer, it is judged as the equilibrium under its tolls, which then
    include the duals of added constraints. A change that the formulation cannot follow is refused.
    """
    if getattr(model, "layout", None) is None:
        raise InputError("this model is not from build_model. Solve it with Ipopt(model).solve().")
    options = SolverOptions(ipopt=ipopt, ipopt_options=ipopt_options or {})
    solution, needed = _solved(model, options)
    if has_grown(solution.problem, needed):
        solution = replace(solution, notes=(*solution.notes, _STALE))
    solution = with_baseline(solution, options)
    warn([*solution.notes, *solution.warnings])
    return solution


def solve_edited(
    instance: InstanceLike,
    formulation: str,
    edit: Callable[[Model], object],
    *,
    tolls: Any = "marginal",
    tollable: Any = None,
    scheme: Any = None,
    ipopt: str | None = None,
    ipopt_options: Mapping[str, Any] | None = None,
) -> tuple[Model, Solution]:
    """Build a model, call ``edit`` on it, and solve it. It returns the model and its answer.

    Under stochastic choice a built model cannot take new routes. So where the edit calls for more
    generated routes, all three steps are repeated on a larger set, until ``routes.gap`` is met.
    """
    if not callable(edit):
        raise InputError(f"edit must be a function that changes a model, not {edit!r}")
    options = SolverOptions(ipopt=ipopt, ipopt_options=ipopt_options or {})

    def answer(problem: Problem) -> tuple[tuple[Model, Solution], Problem]:
        model = build_model(problem, formulation, tolls=tolls, tollable=tollable, scheme=scheme)
        edit(model)
        solution, needed = _solved(model, options)
        return (model, solution), needed if has_grown(problem, needed) else problem

    task = as_task(instance, options, formulation, tolls, tollable, scheme=scheme)
    model, solution = on_one_set(task.problem, answer)
    solution = with_baseline(solution, options)
    warn([*solution.notes, *solution.warnings])
    return model, solution


def _solved(model: Model, options: SolverOptions) -> tuple[Solution, Problem]:
    """The model's answer, and the problem with the routes that it calls for."""
    from pigou.solvers.optimum.edited import judged_answer, serving

    solution = replace(judged_answer(model, options), method=model.name)
    return solution, serving(model, solution, options)
