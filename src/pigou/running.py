"""The main job: the optimum, and trial and error measured against it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from pigou.arguments import InstanceLike, as_chargeable, as_instance, as_task, warn
from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError, require_positive
from pigou.formulation.problem import Problem
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.optimum.methods import AUTO, native
from pigou.solvers.optimum.prepare import prepare
from pigou.solvers.optimum.solve import by_equation_15, solve
from pigou.solvers.optimum.tolled import TolledEquilibrium
from pigou.solvers.solution.solution import Solution
from pigou.solvers.trials.limits import Limits
from pigou.solvers.trials.observers import Conditions, mistaken
from pigou.solvers.trials.result import Run
from pigou.solvers.trials.route_growth import Witness, on_routes_for_every_trial
from pigou.solvers.trials.rules import Rule
from pigou.solvers.trials.simulation import (
    MAX_SEEDS,
    Experiment,
    Path,
    require_count,
    require_counts,
)
from pigou.solvers.trials.stopping import Stop
from pigou.solvers.trials.warnings import run_warnings

PAPERS_PHI, PAPERS_RULES = 0.01, ("msa", "half")


def run(
    instance: InstanceLike = "town",
    rules: str | Rule | Sequence[str | Rule] = PAPERS_RULES,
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
    tollable: Any = None,
    scheme: Any = None,
) -> Run:
    """Find the optimum, and then let each rule look for it from counts on a simulated road.

    Args:
        rules: Names such as ``"msa"`` and ``"fixed:0.3"``, or instances of ``Rule``. By default
            ``msa`` and ``half``, or ``calibrated`` for a scheme, for tollable links, and where
            links are ``uncounted``.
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
        method, ipopt: How the optimum is found, as for ``solve``. But ``auto`` is equation 15 by
            IPOPT wherever the routes fit.
        tollable, scheme: What may be charged, as for ``solve``. The rules are then measured
            against its best levels.
    """
    experiment = Experiment(
        Stop((0.0 if accuracy else PAPERS_PHI) if phi is None else phi, accuracy),
        max_trials,
        Limits(coin, cap, max_change),
        Conditions(noise, drift, lag, totals_only, uncounted, value_error),
        settings := SolverOptions(ipopt=ipopt),
    )
    if rules is PAPERS_RULES and (uncounted or tollable is not None or scheme is not None):
        rules = "calibrated"
    chosen, numbers = _rules(rules), _seeds(seeds)
    if start is not None:
        require_positive("start", start)
    source = instance if isinstance(instance, Problem) else as_instance(instance)
    truth, model = as_instance(source), None if prior is None else as_instance(prior)
    require_counts(truth)
    scheme = as_chargeable(truth, tollable, scheme)
    if scheme is not None and start is not None:
        raise InputError("the paper's start charges every link, so leave it out under a scheme")
    for rule in chosen:
        rule.require_aim(truth, scheme)
    models = {rule.label: rule.as_prior(model, truth) for rule in chosen if model}

    task = as_task(source, settings, method, scheme=scheme)
    prepared = cache(lambda model: prepare(model, settings))

    def prior_for(rule: Rule, seed: int) -> Problem | None:
        if models or not rule.needs_prior:
            return prepared(models[rule.label]) if models else None
        believed = experiment.conditions.believed(truth, seed) if rule.calibrates else truth
        wrong = mistaken(believed, seed, values=rule.calibrates and not value_error)
        return prepare(rule.as_prior(wrong, truth), settings)

    def optimum(problem: Problem, near: Floats | None) -> Solution:
        return by_equation_15(replace(task, problem=problem, start=near), method, settings)

    def natively(problem: Problem, near: Floats | None) -> Solution:
        return solve(replace(task, problem=problem, start=near), AUTO, settings)

    def simulate(reference: Solution, witness: Witness) -> tuple[Path, ...]:
        first = None if start is None else fixed_demand_flows(reference.problem, start, settings)
        return tuple(
            experiment.simulate(reference, rule, seed, prior_for(rule, seed), first, witness)
            for rule in chosen
            for seed in numbers
        )

    is_native = task.charges or method == native(truth).name
    ways = optimum, optimum if is_native else natively
    reference, paths, found = on_routes_for_every_trial(task.problem, settings, *ways, simulate)
    found += run_warnings(reference, experiment, paths)
    drawn = not models and any(rule.needs_prior for rule in chosen)
    if len(numbers) > 1 and not (drawn or experiment.conditions.random):
        found.append("Nothing here is random, so every seed gives the same trials.")
    gaps_to_fill = totals_only or uncounted
    if models and not (gaps_to_fill or any(rule.needs_prior for rule in chosen)):
        found.append("None of these rules uses the prior. The rules guided and calibrated do.")
    result = Run(reference, experiment, paths, tuple(found))
    warn(result.warnings)
    return result


def fixed_demand_flows(problem: Problem, multiple: float, settings: SolverOptions) -> Floats:
    """The paper's start: the untolled equilibrium of a multiple of the trip table."""
    return TolledEquilibrium(problem.with_fixed_demand(multiple), settings).under().class_flows


def _rules(given: str | Rule | Sequence[str | Rule]) -> list[Rule]:
    listed = given.split(",") if isinstance(given, str) else given
    rules = [Rule.of(rule) for rule in ([listed] if isinstance(listed, Rule) else listed)]
    if not rules:
        raise InputError("give at least one rule")
    return list({rule.label: rule for rule in rules}.values())


def _seeds(given: int | Sequence[int]) -> list[int]:
    if not isinstance(given, Iterable):
        require_count("seeds", given, 1, MAX_SEEDS)
        return list(range(given))
    require_count("the number of seeds", len(given), 1, MAX_SEEDS)
    for seed in given:
        require_count("a seed", seed, 0, 2**63)
    return list(dict.fromkeys(map(int, given)))
