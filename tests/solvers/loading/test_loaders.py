"""The compiled loading, against the one over listed routes."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from helpers import in_paper_form

import pigou
from pigou.formulation.arrays import relative_gap
from pigou.formulation.problem import Problem
from pigou.solvers.loading import loaders as loading
from pigou.solvers.loading.loaders import BushLoader, ListLoader, loader_for
from pigou.solvers.loading.tree_loader import TreeLoader


def answers(loader, seed):
    random, instance = np.random.default_rng(seed), loader.problem.instance
    tolls = random.uniform(-0.3, 3, instance.network.size)
    costs = instance.link_costs(instance.network.free_flow_time, tolls)
    first = loader.load(costs)
    loader.load(2 * costs)  # The derivative must not use the shares of a later loading.
    return first.flows, first.costs, loader.derivative(first, random.standard_normal(costs.shape))


@pytest.mark.parametrize("theta", [0.01, 1.0, 30.0, 1000.0])
@pytest.mark.parametrize("seed", range(3))
def test_bushes_load_as_listed_routes_do(theta, seed):
    instance = pigou.random_instance(seed, nodes=40, classes=3)
    classes = [replace(c, theta=theta * (1 + m)) for m, c in enumerate(instance.classes)]
    problem = pigou.prepare(in_paper_form(replace(instance, classes=classes)))
    both = zip(answers(BushLoader(problem), seed), answers(ListLoader(problem), seed), strict=True)
    for by_kernel, by_list in both:
        assert relative_gap(by_kernel, by_list) < 1e-9


@pytest.mark.parametrize("theta", [0.01, 1.0, 1000.0])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_trees_load_as_listed_routes_do(theta, count):
    instance = pigou.random_instance(count, nodes=40, classes=count)
    problem = Problem.of(replace(instance, routes=pigou.Generated()))
    routes, network = problem.routes, instance.network
    for costs in np.random.default_rng(0).lognormal(size=(4, network.size)):
        routes, _ = routes.grown(network, costs, routes.least_costs(costs))
    assert routes.counts.max() > 2
    classes = [replace(c, theta=theta * (1 + m)) for m, c in enumerate(instance.classes)]
    problem = replace(problem, instance=replace(instance, classes=classes), routes=routes)
    both = zip(answers(TreeLoader(problem), 0), answers(ListLoader(problem), 0), strict=True)
    for by_kernel, by_list in both:
        assert relative_gap(by_kernel, by_list) < 1e-9


def test_results_do_not_depend_on_the_thread_count(monkeypatch):
    results = []
    for threads in ("1", "5"):
        monkeypatch.setenv("PIGOU_THREADS", threads)
        results.append(
            answers(BushLoader(pigou.prepare(in_paper_form(pigou.city(20, zones=150)))), 0)
        )
    for one, several in zip(*results, strict=True):
        assert np.array_equal(one, several)


def test_too_many_classes_are_refused_before_memory_is_taken(monkeypatch):
    monkeypatch.setattr(loading, "MAX_SHARES", 1000)
    with pytest.raises(pigou.TooLargeError, match="fewer classes"):
        pigou.solve(in_paper_form(pigou.city(16)))


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import pigou.cli", {"numba", "numpy", "pyomo", "pandas"}),
        ("import pigou; pigou.solve('town')", {"numba"}),
        ("import pigou; pigou.solve('town', method='newton')", {"numba", "pyomo", "casadi"}),
    ],
)
def test_small_work_does_not_wait_for_what_it_does_not_use(code, unwanted):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "pigou" in loaded
    assert not unwanted & set(loaded)


@pytest.mark.parametrize("few_routes", [0, 5_000])
def test_the_derivative_of_an_earlier_and_softer_loading(few_routes, monkeypatch):
    monkeypatch.setattr("pigou.solvers.loading.loaders.FEW_ROUTES", few_routes)
    problem = pigou.prepare("town")
    loader, costs = loader_for(problem), pigou.Task(problem).costs_at(problem.instance.running_cost)
    change = np.random.default_rng(0).standard_normal(costs.shape)
    loading = loader.load(costs, 0.3)
    up, down = (loader.load(costs + h * change, 0.3).flows for h in (1e-5, -1e-5))
    loader.load(3 * costs)
    assert relative_gap(loader.derivative(loading, change), (up - down) / 2e-5) < 1e-6
