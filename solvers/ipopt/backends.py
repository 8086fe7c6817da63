"""The three ways to IPOPT. Each runs it on one model, and again from its last solution."""

import logging
import os
import re
import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept

from pigou.formulation.arrays import Floats
from pigou.formulation.models.registry import Model
from pigou.solvers.ipopt.program import Program


@dataclass(frozen=True)
class Outcome:
    """How a run ended.

    Attributes:
        code: IPOPT's ApplicationReturnStatus.
        load: Puts the run's last point into the model. It may be the starting point.
    """

    code: int
    iterations: int
    load: Callable[[], None]
    detail: str = ""


class Backend(ABC):
    """IPOPT bound to one model."""

    how_to_get: ClassVar[str]

    def __init__(self, model: Model) -> None:
        self.model = model

    @staticmethod
    @abstractmethod
    def available() -> bool:
        """Whether this machine has it."""

    @abstractmethod
    def run(self, options: dict[str, Any]) -> Outcome:
        """Solve from the model's present values, and from the last duals if there are any."""


class Bundled(Backend):
    """The IPOPT and MUMPS inside the casadi wheel."""

    how_to_get = "Install it with: pip install casadi"
    _codes: ClassVar[dict[str, int]] = {
        "Solve_Succeeded": 0,
        "Solved_To_Acceptable_Level": 1,
        "Infeasible_Problem_Detected": 2,
        "Search_Direction_Becomes_Too_Small": 3,
        "Diverging_Iterates": 4,
        "Feasible_Point_Found": 6,
        "Maximum_Iterations_Exceeded": -1,
        "Restoration_Failed": -2,
        "Error_In_Step_Computation": -3,
        "Maximum_CpuTime_Exceeded": -4,
        "Maximum_WallTime_Exceeded": -5,
        "Not_Enough_Degrees_Of_Freedom": -10,
        "Invalid_Option": -12,
        "Invalid_Number_Detected": -13,
        "Insufficient_Memory": -102,
    }

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._program = Program(model)
        self._duals: dict[str, Any] = {}
        self._solvers: dict[str, Any] = {}

    @staticmethod
    def available() -> bool:
        import casadi

        return bool(casadi.has_nlpsol("ipopt"))

    def run(self, options: dict[str, Any]) -> Outcome:
        import casadi

        program, key = self._program, repr(options)
        settings = {
            "ipopt": {"print_level": 0, "sb": "yes", **options},
            "grad_f": program.gradient,
            "jac_g": program.jacobian,
            "hess_lag": program.hessian,
            "no_nlp_grad": True,
            "calc_lam_p": False,
            "print_time": False,
            "show_eval_warnings": False,
        }
        try:
            if key not in self._solvers:
                self._solvers = {key: casadi.nlpsol("ipopt", "ipopt", program.values, settings)}
            found = self._solvers[key](**program.point(), **self._duals)
        except RuntimeError as error:
            return Outcome(-100, 0, lambda: None, str(error).splitlines()[-1].split(": ", 1)[-1])
        stats = self._solvers[key].stats()

        def load() -> None:
            self._duals = {"lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}
            program.load(self.model, found["x"].full().ravel(), found["lam_g"].full().ravel())

        status = stats["return_status"]
        if status == "NonIpopt_Exception_Thrown":
            raise KeyboardInterrupt  # This is how CasADi reports Ctrl-C.
        return Outcome(self._codes.get(status, -100), stats.get("iter_count", 0), load, status)


class Cyipopt(Backend):
    """The user's IPOPT library through cyipopt, fed with CasADi's derivatives.

    Pyomo's own interface to cyipopt needs a compiled library that pip does not provide.
    """

    how_to_get = "Install it with: conda install -c conda-forge cyipopt"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._program = Program(model)
        self._duals: dict[str, Any] = {}

    @staticmethod
    def available() -> bool:
        return find_spec("cyipopt") is not None

    def run(self, options: dict[str, Any]) -> Outcome:
        import cyipopt

        program, point, counted = self._program, self._program.point(), [0]
        p = point["p"]

        def entries(matrix: Any) -> Floats:
            return np.array(matrix.nonzeros())

        def count(_: int, iteration: int, *__: Any) -> None:
            counted[0] = iteration

        callbacks = SimpleNamespace(
            objective=lambda x: float(program.values(x, p)[0]),
            constraints=lambda x: entries(program.values(x, p)[1]),
            gradient=lambda x: entries(program.gradient(x, p)[1]),
            jacobian=lambda x: entries(program.jacobian(x, p)[1]),
            jacobianstructure=lambda: program.jacobian.sparsity_out(1).get_triplet(),
            hessian=lambda x, duals, sigma: entries(program.hessian(x, p, sigma, duals)),
            hessianstructure=lambda: program.hessian.sparsity_out(0).get_triplet()[::-1],
            intermediate=count,
        )
        bounds = (point[name] for name in ("lbx", "ubx", "lbg", "ubg"))
        problem = cyipopt.Problem(len(point["x0"]), len(point["lbg"]), callbacks, *bounds)
        for name, value in {"print_level": 0, "sb": "yes", **options}.items():
            try:
                problem.add_option(name, value)
            except TypeError:
                return Outcome(-12, 0, lambda: None, name)
        x, info = problem.solve(point["x0"], **self._duals)

        def load() -> None:
            duals = {"lagrange": "mult_g", "zl": "mult_x_L", "zu": "mult_x_U"}
            self._duals = {name: info[source] for name, source in duals.items()}
            program.load(self.model, x, info["mult_g"])

        return Outcome(info["status"], counted[0], load)


class Executable(Backend):
    """The ``ipopt`` program, on PATH or where IDAES installs it, through Pyomo's own interface."""

    how_to_get = "Put it on PATH, for example with: conda install -c conda-forge ipopt"
    # The solve_result_num of a .sol file, as IPOPT's AMPL interface sets it.
    _codes: ClassVar[dict[int, int]] = {
        0: 0, 1: 1, 2: 6, 200: 2, 300: 4, 400: -1, 401: -4, 402: -5,
        501: -2, 502: -3, 504: -10, 550: -13,
    }  # fmt: skip

    @staticmethod
    def path() -> str | None:
        """Where the program is."""
        idaes = [os.environ.get("IDAES_DATA"), Path.home() / ".idaes"]
        idaes += [Path(local, "idaes") for local in filter(None, [os.environ.get("LOCALAPPDATA")])]
        folders = os.pathsep.join(str(Path(folder, "bin")) for folder in filter(None, idaes))
        return shutil.which("ipopt") or shutil.which("ipopt", path=folders)

    @staticmethod
    def available() -> bool:
        return Executable.path() is not None

    def run(self, options: dict[str, Any]) -> Outcome:
        model, suffix = self.model, pyo.Suffix
        for side in ("ipopt_zL", "ipopt_zU"):
            if not hasattr(model, f"{side}_out"):
                model.add_component(f"{side}_out", suffix(direction=suffix.IMPORT))
                model.add_component(f"{side}_in", suffix(direction=suffix.EXPORT))
        solver = pyo.SolverFactory("ipopt", executable=self.path())
        # Pyomo reads no solution after an exit on a tiny step, so IPOPT must not take that exit.
        options = {"tiny_step_tol": 0.0} | options
        if hasattr(model, "scaling_factor"):
            options.setdefault("nlp_scaling_method", "user-scaling")
        try:
            # Pyomo would log the solver's whole output, and each scaling factor that is unused.
            with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
                results = solver.solve(model, options=options, load_solutions=False)
        except (ApplicationError, OSError, ValueError) as error:
            lines = (getattr(solver, "_log", None) or str(error)).strip().splitlines()
            cause = [line for line in lines if re.search("keyword|option", line, re.IGNORECASE)]
            return Outcome(-100, 0, lambda: None, (cause or lines)[0 if cause else -1].strip())

        def load() -> None:
            model.solutions.load_from(results)
            model.ipopt_zL_in.update(model.ipopt_zL_out)
            model.ipopt_zU_in.update(model.ipopt_zU_out)

        counted = re.search(r"Number of Iterations\.*: *(\d+)", solver._log)
        code = self._codes.get(results.solver.id, -100)
        return Outcome(code, int(counted[1]) if counted else 0, load, str(results.solver.message))
