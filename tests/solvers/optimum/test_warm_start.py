"""Who did the work: the help that a method gets, and its record."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, expecting, paper_town, pigou_command
from parallel_links import express_lane

import pigou
from pigou.solvers.equilibrium.newton import Newton
from pigou.solvers.optimum import by_ipopt
from pigou.testing import assert_matches


def ran(solution):
    return [(step.method, step.role) for step in solution.steps]


@pytest.fixture(scope="module")
def best():
    return pigou.solve(paper_town())


@pytest.fixture
def ipopt(monkeypatch):
    """Spoils IPOPT's next runs: each either fails, or has its flows multiplied by a factor."""

    def spoil(*faults):
        left, real = [*faults], by_ipopt.solve_formulation

        def spoilt(*arguments):
            if (factor := left.pop(0) if left else 1) is None:
                raise pigou.SolverError("IPOPT broke down.")
            found = real(*arguments)
            return replace(found, flows=factor * found.flows)

        monkeypatch.setattr(by_ipopt, "solve_formulation", spoilt)

    return spoil


def test_the_steps_show_that_ipopt_did_the_work():
    start, solve = pigou.solve("town", method="eq15").summary()["steps"]
    assert (start["method"], solve["method"]) == ("newton", "eq15")
    assert start["error"] > 1e-5
    assert solve["error"] < 1e-8


@expecting(ON_FIXED_ROUTES)
def test_under_strict_newton_solves_only_the_baseline(best, monkeypatch):
    tolls, real = [], Newton.solve_from

    def watched(self, *arguments, **keywords):
        tolls.append(self.pricing.tolls(best.class_flows))
        return real(self, *arguments, **keywords)

    monkeypatch.setattr(Newton, "solve_from", watched)
    solution = pigou.solve(paper_town(), method="eq15", strict=True)
    assert ran(solution) == [("eq15", "solve")]
    assert len(tolls) == 1
    assert not np.any(tolls)
    assert_matches(solution, best)


@pytest.mark.parametrize("fault", [None, 1 + 1e-6, 1.1])
def test_a_named_method_fails_in_the_open(ipopt, fault):
    ipopt(fault)
    with pytest.raises(pigou.SolverError, match=r"broke down|eq15 did not converge"):
        pigou.solve("town", method="eq15")


def test_under_strict_a_saddle_is_no_answer():
    instance = pigou.load_instance("two-link", {"choice.theta": 2})
    with pytest.raises(pigou.NotConvergedError, match=r"saddle.*--strict"):
        pigou.solve(instance, method="eq15", start=np.full((2, 2), 0.5), strict=True)


def test_the_command_takes_strict(tmp_path):
    line = "solve braess --method eq15 --strict --json"
    ended = pigou_command(*line.split(), cwd=tmp_path)
    assert [step["method"] for step in json.loads(ended.stdout)["steps"]] == ["eq15"]


def test_strict_takes_the_help_from_our_own_methods_too():
    two_optima = pigou.load_instance("two-link", {"choice.theta": 2})
    assert pigou.solve(two_optima).curvature > 0
    with pytest.raises(pigou.NotConvergedError, match=r"saddle.*--strict"):
        pigou.solve(two_optima, strict=True)
    gate = pigou.Charge(links=[3], upper=20)
    assert pigou.solve("braess", scheme=gate).scan is not None
    assert pigou.solve("braess", scheme=gate, strict=True).scan is None
    assert ran(pigou.solve(express_lane(), strict=True)) == [("projection", "solve")]
    assert len(pigou.solve(express_lane()).steps) > 1


def test_auto_is_our_own_method_and_says_so_to_whoever_names_a_backend():
    assert pigou.solve("braess").method == "newton"
    assert "IPOPT did not run" in pigou.solve("braess", ipopt="casadi").notes[0]


def test_the_status_cannot_be_set_against_the_certificate(best):
    assert replace(best, status="stationary").status == "optimal"
    assert best.amended(equilibrium_residual=np.nan).status == "not_converged"
    assert best.amended(curvature=-1.0, proven_global=False).status == "stationary"
