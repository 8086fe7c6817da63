"""The three backends, on any Pyomo model."""

import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import expecting
from pyomo import dae, gdp, mpec
from variants import variant

import pigou
from pigou.solvers.ipopt import available_backends
from pigou.solvers.ipopt.backends import Executable
from pigou.solvers.ipopt.derivatives import ModelFunctions
from pigou.testing import assert_matches


def hock_schittkowski_71():
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    model.square = pyo.Param(initialize=40, mutable=True)
    model.objective = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    model.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    model.sphere = pyo.Constraint(expr=sum(v**2 for v in x.values()) == model.square)
    return model


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("scaled", [False, True])
def test_a_published_problem_with_its_duals(backend, sense, scaled):
    model = hock_schittkowski_71()
    model.objective.expr, model.objective.sense = int(sense) * model.objective.expr, sense
    if scaled:
        model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        model.scaling_factor.update(
            [(model.x[0], 4.0), (model.x[1], 0.2), (model.sphere, 0.1), (model.objective, 3.0)]
        )
    ipopt = pigou.Ipopt(model, backend)
    ipopt.solve()
    assert [v.value for v in model.x.values()] == pytest.approx([1, 4.7429996, 3.82115, 1.3794083])
    before, dual, cold = model.objective(), model.dual[model.sphere], ipopt.iterations
    model.square = 40 + 1e-5
    ipopt.solve()
    assert dual == pytest.approx((model.objective() - before) / 1e-5, rel=1e-4)
    assert 0 < ipopt.iterations - cold < cold / 2
    before, dual = model.objective(), model.ipopt_zL_out[model.x[0]]
    model.x[0].setlb(1 + 1e-5)
    ipopt.solve()
    assert dual == pytest.approx((model.objective() - before) / 1e-5, rel=1e-4)


@pytest.mark.parametrize("method", ["eq15", "welfare", "eq11", "fisk", "mpec"])
@expecting("The network is overloaded")
def test_every_formulation_by_every_backend(backend, method):
    question = {
        "eq11": {"tolls": "none"},
        "fisk": {"tolls": "none"},
        "mpec": {"tollable": [1, 2, 3]},
    }
    problem, asked = pigou.prepare(variant("much at once")), question.get(method, {})
    problem, asked = pigou.solve(problem, **asked, strict=True).problem, asked | {"strict": True}
    solution = pigou.solve(problem, method=method, ipopt=backend, **asked)
    assert not solution.notes
    assert_matches(solution, pigou.solve(problem, method="newton", **asked))


def infeasible(model):
    model.impossible = pyo.Constraint(expr=model.x[0] + model.x[1] <= 1)


def not_a_number(model):
    model.objective.expr += pyo.log(model.x[0] - 10)


def overdetermined(model):
    model.many = pyo.Constraint(range(5), rule=lambda m, i: m.x[i % 4] ** 2 == i + 2)


def crossed_bounds(model):
    model.x[0].setlb(6)


@pytest.mark.parametrize(
    ("spoil", "options", "cause"),
    [
        (infeasible, {}, "infeasible"),
        (not_a_number, {}, "not a number"),
        (overdetermined, {}, "more equations than free variables"),
        (crossed_bounds, {}, "lower bound above|LBX"),
        (id, {"linear_solver": "none such"}, "(?i)invalid option"),
        (id, {"max_iter": 1}, "iteration limit"),
        (id, {"no_such_option": 1}, "option.*no_such_option"),
    ],
)
def test_a_failure_is_a_clear_error_and_leaves_the_model_alone(backend, spoil, options, cause):
    model = hock_schittkowski_71()
    spoil(model)
    with pytest.raises(pigou.SolverError, match=cause):
        pigou.Ipopt(model, backend, options).solve()
    assert [v.value for v in model.x.values()] == [1, 5, 5, 1]


def test_a_stray_options_file_is_not_read(backend, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("print_level 5\nobj_scaling_factor -1\n")
    model = hock_schittkowski_71()
    pigou.Ipopt(model, backend).solve()
    assert model.objective() == pytest.approx(17.0140173)
    assert capfd.readouterr().out == ""


def test_an_options_file_that_is_named_is_read(backend, tmp_path):
    file = tmp_path / "my options.txt"
    file.write_bytes(b"\xef\xbb\xbf# Brief\r\nmax_iter 2  # steps\r\n\r\ntol\t1d-8\r\n")
    with pytest.raises(pigou.SolverError, match="after 2 iterations"):
        pigou.Ipopt(hock_schittkowski_71(), backend, {"option_file_name": file}).solve()
    with pytest.raises(pigou.InputError, match="cannot read"):
        pigou.Ipopt(hock_schittkowski_71(), backend, {"option_file_name": tmp_path / "none"})


def test_options_are_taken_as_people_write_them(backend, capfd):
    options = {"max_cpu_time": 100, "OF_max_iter": 3.0, "mu_init": np.int64(1), "sb": True}
    with pytest.raises(pigou.SolverError, match=r"iteration limit.* after 3 iterations"):
        pigou.Ipopt(hock_schittkowski_71(), backend, options).solve()
    assert capfd.readouterr().out == ""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the libraries that Linux has loaded")
@pytest.mark.parametrize("first", ["cyipopt", "casadi"])
def test_cyipopt_runs_the_users_library_or_refuses(first, need):
    need("cyipopt" in available_backends(), "cyipopt is absent")
    script = f"""if True:
        import pigou, pyomo.environ as pyo
        from pigou.solvers.ipopt import available_backends
        available_backends()
        model = pyo.ConcreteModel()
        model.x = pyo.Var()
        model.objective = pyo.Objective(expr=(model.x - 1) ** 2)
        pigou.Ipopt(model, {first!r}).solve()
        pigou.Ipopt(model, "cyipopt").solve()
        print(*(line for line in open("/proc/self/maps") if "/libipopt.so" in line))"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "/casadi/" not in ran.stdout
    assert ("/libipopt.so" in ran.stdout) == (first == "cyipopt")
    assert ("comes with casadi" in ran.stderr) == (first == "casadi")


def test_a_missing_or_unknown_backend_says_what_to_do(monkeypatch, tmp_path):
    for name in ("PATH", "HOME", "USERPROFILE", "LOCALAPPDATA", "IDAES_DATA"):
        monkeypatch.setenv(name, str(tmp_path))
    with pytest.raises(pigou.InputError, match="conda install"):
        pigou.solve("braess", method="eq15", ipopt="executable")
    with pytest.raises(pigou.InputError, match="Did you mean 'cyipopt'"):
        pigou.solve("braess", ipopt="cyipot")


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")
def test_the_executable_is_found_under_idaes_and_its_crash_is_an_error(monkeypatch, tmp_path):
    program = tmp_path / ".idaes" / "bin" / "ipopt"
    program.parent.mkdir(parents=True)
    program.write_text("#!/bin/sh\necho 'Ipopt 3.14.0 ASL'\necho 'out of luck'\nexit 9\n")
    program.chmod(0o755)
    for name in ("PATH", "HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    assert Executable.path() == str(program)
    with pytest.raises(pigou.SolverError, match="out of luck"):
        pigou.solve("braess", method="eq15", ipopt="executable")


@pytest.mark.parametrize(
    ("method", "asked"),
    [
        ("eq15", {}),
        ("welfare", {}),
        ("eq11", {"tolls": "none"}),
        ("fisk", {"tolls": "none"}),
        ("mpec", {"tollable": [1]}),
    ],
)
@pytest.mark.parametrize("name", ["much at once", "pcl", "logit demand"])
def test_the_derivatives_handed_to_ipopt(name, method, asked):
    model = pigou.build_model(variant(name), method, **asked)
    program, random = ModelFunctions(model), np.random.default_rng(0)
    x, p = (program.point()[key] for key in ("x0", "p"))
    step, duals = (
        1e-6 * x * random.standard_normal(len(x)),
        random.standard_normal(len(program.constraints)),
    )

    def values(x):
        return np.vstack([part.full() for part in program.values(x, p)]).ravel()

    def jacobian(x):
        return np.vstack([program.gradient(x, p)[1].full().T, program.jacobian(x, p)[1].full()])

    by_pyomo = program.constraint_factors * [pyo.value(c.body) for c in program.constraints]
    assert values(x) == pytest.approx(
        [program.objective_factor * model.objective(), *by_pyomo], abs=1e-9
    )
    assert jacobian(x) @ step == pytest.approx(
        (values(x + step) - values(x - step)) / 2, rel=1e-6, abs=1e-11
    )
    upper = program.hessian(x, p, 0.7, duals).full()
    numeric = np.r_[0.7, duals] @ (jacobian(x + step) - jacobian(x - step)) / 2
    assert (upper + np.triu(upper, 1).T) @ step == pytest.approx(numeric, rel=1e-4, abs=1e-10)


def integer(model):
    model.x[0].domain = pyo.Integers


def disjunction(model):
    model.either = gdp.Disjunction(expr=[[model.x[1] <= 2], [model.x[2] <= 2]])


def complementarity(model):
    model.pair = mpec.Complementarity(expr=mpec.complements(model.x[1] >= 1, model.x[2] >= 1))


def logical(model):
    model.on = pyo.BooleanVar()
    model.rule = pyo.LogicalConstraint(expr=model.on.implies(~model.on))


def special_ordered_set(model):
    model.part = pyo.Block()
    model.part.one = pyo.SOSConstraint(var=model.x, sos=1)


def differential_equation(model):
    model.t = dae.ContinuousSet(bounds=(0, 1))
    model.queue = pyo.Var(model.t)
    model.growth = dae.DerivativeVar(model.queue)


@pytest.mark.parametrize(
    ("add", "cause"),
    [
        (integer, r"continuous variables, and x\[0\] is not"),
        (disjunction, "either.* Disjunct"),
        (complementarity, "pair.* Complementarity"),
        (logical, "rule.* LogicalConstraint"),
        (special_ordered_set, r"part\.one.* SOSConstraint"),
        (differential_equation, "growth.* DerivativeVar"),
    ],
)
def test_what_ipopt_would_leave_out_is_refused(backend, add, cause):
    model = hock_schittkowski_71()
    earlier = pigou.Ipopt(model, backend)
    add(model)
    with pytest.raises(pigou.UnsupportedError, match=cause):
        pigou.Ipopt(model, backend)
    with pytest.raises(pigou.UnsupportedError, match=cause):
        earlier.solve()


def test_such_parts_are_taken_once_they_are_settled_or_rewritten(backend):
    model = hock_schittkowski_71()
    for add in (integer, logical, special_ordered_set):
        add(model)
    model.x[0].fix(1)
    model.rule.deactivate()
    model.part.deactivate()
    disjunction(model)
    for disjunct, holds in zip(model.either.disjuncts, (True, False), strict=True):
        disjunct.indicator_var.fix(holds)
    pyo.TransformationFactory("gdp.fix_disjuncts").apply_to(model)
    model.x[0].fix(3)
    pigou.Ipopt(model, backend).solve()
    assert model.x[1].value <= 2


def test_a_function_without_a_derivative_is_refused():
    model = hock_schittkowski_71()
    model.objective.expr += pyo.floor(model.x[0])
    with pytest.raises(pigou.UnsupportedError, match="floor"):
        pigou.Ipopt(model, "casadi")


@pytest.mark.parametrize(
    ("edit", "answer"),
    [
        (lambda m: m.x.fix(5), (5, -1)),
        (lambda m: m.z.unfix(), (1, 3)),
        (lambda m: m.sum.deactivate(), (2, 4)),
        (lambda m: m.sum.set_value(m.x + m.y <= 2), (0, 2)),
        (lambda m: m.add_component("cap", pyo.Constraint(expr=m.y <= 1)), (2, 1)),
        (lambda m: m.target.set_value(m.z), (2, 0)),
        (lambda m: m.objective.set_value(m.objective.expr + 4 * m.x), (0, 4)),
    ],
)
def test_each_solve_takes_the_model_as_it_then_is(backend, edit, answer):
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = pyo.Var(), pyo.Var(), pyo.Var()
    model.z.fix(0)
    model.target = pyo.Expression(expr=4)
    misses = model.x - 2, model.y - model.target, model.z - 7
    model.objective = pyo.Objective(expr=sum(miss**2 for miss in misses))
    model.sum = pyo.Constraint(expr=model.x + model.y <= 4)
    ipopt = pigou.Ipopt(model, backend)
    ipopt.solve()
    edit(model)
    ipopt.solve()
    assert (model.x.value, model.y.value) == pytest.approx(answer, abs=1e-5)
    assert model.z.fixed or model.z.value == pytest.approx(7)
    assert (model.sum in model.dual) == model.sum.active
