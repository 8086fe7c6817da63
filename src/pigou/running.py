"""The main job: the optimum, and trial and error measured against it."""

from collections.abc import Sequence

from pigou.arguments import InstanceLike, as_instance, as_problem, as_task, warn
from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError, require_positive
from pigou.formulation.problem import Problem
from pigou.solvers.attempt import Settings
from pigou.solvers.road import Road
from pigou.solvers.solve import solve
from pigou.solvers.trials.limits import Limits
from pigou.solvers.trials.observers import Conditions, mistaken
from pigou.solvers.trials.result import Run
from pigou.solvers.trials.rules import Rule
from pigou.solvers.trials.simulation import MAX_SEEDS, Experiment, require_count, require_counts
from pigou.solvers.trials.stopping import Stop

PAPERS_PHI = 0.01


def run(
    instance: InstanceLike = "town",
    rules: str | Rule | Sequence[str | Rule] = ("msa", "half"),
    *,
    phi: float | None = None,
    accuracy: float = 0.0,
    max_trials: int = 100,
    start: float | None = None,
    prior: InstanceLike | None = None,
    noise: float = 0.0,
    drift: float = 0.0,
    lag: float = 0.0,
    totals_only: bool = False,
    uncounted: float = 0.0,
    value_error: float = 0.0,
    coin: float | None = None,
    cap: float | None = None,
    max_change: float | None = None,
    seeds: int | Sequence[int] = 1,
    method: str = "auto",
    ipopt: str | None = None,
) -> Run:
    """Find the optimum, and then let each rule look for it from counts on a simulated road.

    Args:
        rules: Names such as ``"msa"`` and ``"fixed:0.3"``, or instances of ``Rule``.
        phi: Stop when ‖x' − x‖ / ‖x‖ is this small. It is the paper's 0.01 unless ``accuracy`` is
            given, and 0 switches the test off.
        accuracy: Stop when the tolls' estimated error is this small, or trials no longer help.
        start: Start from the untolled equilibrium of this multiple of the trip table, and not from
            the counts without tolls.
        prior: The operator's planning model. If a rule needs one and none is given, each seed
            draws a wrong copy of the instance.
        noise, drift, lag, totals_only, uncounted, value_error: The faults of a real road.
        coin, cap, max_change: The operator's limits on tolls, in money.
        seeds: How many seeds to repeat each rule under, from 0, or the seeds themselves.
        method, ipopt: How the optimum is found, as for ``solve``.
    """
    experiment = Experiment(
        Stop((0.0 if accuracy else PAPERS_PHI) if phi is None else phi, accuracy),
        max_trials,
        Limits(coin, cap, max_change),
        Conditions(noise, drift, lag, totals_only, uncounted, value_error),
        settings := Settings(ipopt=ipopt),
    )
    chosen, numbers = _rules(rules), _seeds(seeds)
    if start is not None:
        require_positive("start", start)
    source = instance if isinstance(instance, Problem) else as_instance(instance)
    require_counts(as_instance(source))
    given_prior = None if prior is None else as_problem(prior, settings)

    reference = solve(as_task(source, settings, method), method, settings)
    first = None if start is None else fixed_demand_flows(reference.problem, start, settings)
    paths = []
    for rule in chosen:
        for seed in numbers:
            model = given_prior
            if model is None and rule.needs_prior:
                model = as_problem(mistaken(reference.instance, seed), settings)
            paths.append(experiment.simulate(reference, rule, seed, model, first))
    result = Run(reference, experiment, tuple(paths))
    warn(result.warnings)
    return result


def fixed_demand_flows(problem: Problem, multiple: float, settings: Settings) -> Floats:
    """The paper's start: the untolled equilibrium of a multiple of the trip table."""
    return Road(problem.with_fixed_demand(multiple), settings).equilibrium().class_flows


def _rules(given: str | Rule | Sequence[str | Rule]) -> list[Rule]:
    listed = given.split(",") if isinstance(given, str) else given
    rules = [Rule.of(rule) for rule in ([listed] if isinstance(listed, Rule) else listed)]
    if not rules:
        raise InputError("give at least one rule")
    return list({rule.label: rule for rule in rules}.values())


def _seeds(given: int | Sequence[int]) -> list[int]:
    if not hasattr(given, "__len__"):
        require_count("seeds", given, 1, MAX_SEEDS)  # type: ignore[arg-type]
        return list(range(given))  # type: ignore[arg-type]
    require_count("the number of seeds", len(given), 1, MAX_SEEDS)  # type: ignore[arg-type]
    return list(dict.fromkeys(given))  # type: ignore[arg-type]
