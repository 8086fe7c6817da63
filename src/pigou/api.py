"""Solving, certifying, verifying and comparing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

from pigou.arguments import (
    InstanceLike,
    as_instance,
    as_levied,
    as_problem,
    as_schemes,
    as_task,
    levied_on,
    warn,
)
from pigou.formulation.errors import InputError
from pigou.formulation.problem import Problem
from pigou.formulation.task import Task
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.certificate.certificate import MOST_RESIDUAL, TOLERANCE
from pigou.solvers.optimum import (
    comparison,
    methods as known_methods,
    scheme_comparison,
    solve as solving,
    verification,
)
from pigou.solvers.optimum.comparison import Comparison
from pigou.solvers.optimum.prepare import wanted_gap
from pigou.solvers.optimum.scheme_comparison import SchemeComparison
from pigou.solvers.optimum.verification import LOSS_TOLERANCE, Verification
from pigou.solvers.solution.solution import Solution

_OTHER_ROUTES = (
    "These flows were judged on routes generated for the baseline and the optimum, and may come "
    "from another set. Give certify the `problem` of their solution, or an instance with their "
    'routes in routes.kind = "file".'
)


def prepare(instance: InstanceLike) -> Problem:
    """Build an instance's routes once. Every function takes the result in place of the instance."""
    return as_problem(instance, SolverOptions())


def solve(
    instance: InstanceLike,
    *,
    method: str = "auto",
    tolls: Any = "marginal",
    tollable: Any = None,
    start: Any = None,
    residual: float = TOLERANCE,
    ipopt: str | None = None,
    ipopt_options: Mapping[str, Any] | None = None,
    strict: bool = False,
    scheme: Any = None,
) -> Solution:
    """The optimum, the equilibrium under given tolls, or the best levels of a scheme.

    Args:
        instance: An instance, its file or folder, a bundled name, or a prepared problem.
        method: A formulation's name, ``"newton"``, ``"projection"``, or ``"auto"`` for
            whichever of those two suits the choice model.
        tolls: ``"marginal"`` for the optimum. Otherwise ``"none"``, a file, a data frame, a
            mapping from link ids, or one number a link.
        tollable: The links that may be tolled: their ids, a file, a data frame or a ``Tollable``.
        start: A solution, or class link flows, to start from.
        residual: What the answer's residual must reach.
        ipopt: The backend: ``"casadi"``, ``"executable"`` or ``"cyipopt"``.
        ipopt_options: IPOPT options that replace ours.
        strict: Give the method no warm start, restart or scan. ``steps`` shows what ran.
        scheme: What may be charged: a ``Scheme``, its charges, or a scheme file.

    Raises:
        InputError: The input is wrong or too large, or the method cannot serve it.
        SolverError: No certified answer was found.
    """
    options = SolverOptions(residual, ipopt, ipopt_options or {}, strict)
    task = as_task(instance, options, method, tolls, tollable, start, scheme)
    solution = solving.solve(task, method, options)
    warn(solution.warnings)
    return solution


def multistart(
    instance: InstanceLike,
    starts: int = 10,
    *,
    seed: int = 0,
    method: str = "auto",
    tollable: Any = None,
    residual: float = TOLERANCE,
    ipopt: str | None = None,
    strict: bool = False,
    scheme: Any = None,
    tolls: Any = "marginal",
) -> list[Solution]:
    """The distinct optima found from seeded starts, best first.

    Where links interact, ``tolls`` asks for the distinct equilibria under those instead.
    """
    options = SolverOptions(residual, ipopt, strict=strict)
    task = as_task(instance, options, method, tolls, tollable, scheme=scheme)
    found = solving.multistart(task, method, options, starts, seed)
    warn(found[0].warnings)
    return found


def certify(
    instance: InstanceLike,
    class_flows: Any,
    tolls: Any = "marginal",
    *,
    tollable: Any = None,
    residual: float = TOLERANCE,
    scheme: Any = None,
) -> Solution:
    """Judge anyone's class link flows and tolls as an optimum, just as they are.

    The result's ``status`` and ``verdict`` say what they are. Without tolls, eq. 14 gives them.
    Any other tolls that lead to optimal flows are optimal too.

    Args:
        class_flows: A row a class and a column a link. One class needs only its row.
        residual: The relative error allowed, up to 0.1. A table that was rounded for print needs
            about 1e-3, and a verdict that refuses one gives its residual.
    """
    if not 0 < residual <= MOST_RESIDUAL:
        raise InputError(f"the residual tolerance must be in (0, {MOST_RESIDUAL}], not {residual}")
    options = SolverOptions(min(residual, TOLERANCE))
    task = as_task(instance, options, tollable=tollable, start=class_flows, scheme=scheme)
    if task.start is None:
        raise InputError("flows need a row a class and a column a link")
    if task.among_optimal:
        raise InputError(
            f"certify cannot tell whether tolls are those of {task.among_optimal.objective.name}. "
            "Leave out the scheme to judge them as an optimum, and solve with it to compare."
        )
    given = as_levied(tolls, task.problem.instance)
    if given is None and task.charges:
        raise InputError(
            "the tolls on chosen links or of a scheme do not follow from flows, so give them too"
        )
    flows = task.problem.instance.on_links(task.start)
    if given is not None:
        task, given = levied_on(task, given)
    flows = task.problem.instance.on_arcs(flows)
    tolls = (task if given is None else Task(task.problem, given)).tolls_at(flows)
    flows = solving.with_other_arcs(task.problem, flows, tolls)
    solution = solving.certify(task, flows, tolls, residual)
    own_set = wanted_gap(solution.instance) is not None and not isinstance(instance, Problem)
    if own_set and solution.status == "not_converged":
        solution = replace(solution, notes=(_OTHER_ROUTES,))
        warn(solution.notes)
    return solving.with_baseline(solution, SolverOptions())


def verify(
    instance: InstanceLike,
    tolls: Any,
    *,
    tollable: Any = None,
    tolerance: float = LOSS_TOLERANCE,
    method: str = "auto",
    ipopt: str | None = None,
    scheme: Any = None,
) -> Verification:
    """Judge a toll table by the welfare that it loses against the optimum.

    Args:
        tolls: As for ``solve``, or a scheme with fixed levels. Links that a table leaves out are
            free.
        tollable: Measure against the best tolls on these links alone.
        tolerance: The share of the possible gain that the tolls may lose and still pass.
        method: How the optimum is found.
        scheme: Measure against the best levels of this scheme.
    """
    options = SolverOptions(ipopt=ipopt)
    source = instance if isinstance(instance, Problem) else as_instance(instance)
    given = as_levied(tolls, as_instance(source))
    if given is None:
        raise InputError("give the tolls to verify: a table, or none")
    task = as_task(source, options, method, tollable=tollable, scheme=scheme)
    result = verification.verify(*levied_on(task, given), method, options, tolerance)
    if isinstance(tolls, str | PathLike) and tolls != "none":
        result = replace(result, toll_file=str(tolls))
    warn(result.warnings)
    return result


def compare(
    instance: InstanceLike,
    methods: Sequence[str] | None = None,
    *,
    tolls: Any = "marginal",
    tollable: Any = None,
    ipopt: str | None = None,
    strict: bool = False,
    scheme: Any = None,
) -> Comparison:
    """Run several methods, or else all that fit, on one question."""
    options = SolverOptions(ipopt=ipopt, strict=strict)
    task = as_task(instance, options, tolls=tolls, tollable=tollable, scheme=scheme)
    result = comparison.compare(task, [methods] if isinstance(methods, str) else methods, options)
    warn(result.warnings)
    return result


def compare_schemes(
    instance: InstanceLike,
    schemes: Sequence[Any] | Mapping[str, Any],
    *,
    method: str = "auto",
    ipopt: str | None = None,
    strict: bool = False,
) -> SchemeComparison:
    """Solve each of several schemes as ``solve`` would, and measure it against the first best.

    Args:
        schemes: Each as for ``solve``, in a list or by name. One that cannot be solved keeps its
            error in ``results``, and does not stop the others.
        method: How free levels are searched.
    """
    options = SolverOptions(ipopt=ipopt, strict=strict)
    source = instance if isinstance(instance, Problem) else as_instance(instance)
    named = as_schemes(schemes, as_instance(source))
    if method != "auto":
        known_methods.named(method, as_instance(source))
    problem = as_problem(source, options, method)
    result = scheme_comparison.compare_schemes(problem, named, method, options)
    warn(result.warnings)
    return result
