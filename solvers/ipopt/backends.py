"""The three ways to IPOPT. Each runs it on one model, and again from its last solution."""

import logging
import os
import re
import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, InfeasibleConstraintException
from pyomo.common.log import LoggingIntercept

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError
from pigou.formulation.models.registry import Model
from pigou.solvers.ipopt.derivatives import ModelFunctions

INVALID_OPTION = -12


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
        "Invalid_Problem_Definition": -11,
        "Invalid_Option": INVALID_OPTION,
        "Invalid_Number_Detected": -13,
        "Insufficient_Memory": -102,
    }

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._functions = ModelFunctions(model)
        self._duals: dict[str, Any] = {}
        self._solvers: dict[str, Any] = {}

    @staticmethod
    def available() -> bool:
        # Asking casadi would load its IPOPT, which would then take the place of cyipopt's.
        return find_spec("casadi") is not None

    def run(self, options: dict[str, Any]) -> Outcome:
        import casadi

        functions, key = self._functions, repr(options)
        settings = {
            "ipopt": {"print_level": 0, "sb": "yes", **options},
            "grad_f": functions.gradient,
            "jac_g": functions.jacobian,
            "hess_lag": functions.hessian,
            "no_nlp_grad": True,
            "calc_lam_p": False,
            "print_time": False,
            "show_eval_warnings": False,
            "inputs_check": False,  # IPOPT names the same faults, and prints nothing.
        }
        try:
            if key not in self._solvers:
                self._solvers = {key: casadi.nlpsol("ipopt", "ipopt", functions.values, settings)}
            found = self._solvers[key](**functions.point(), **self._duals)
        except RuntimeError as error:
            return Outcome(-100, 0, lambda: None, str(error).splitlines()[-1].split(": ", 1)[-1])
        stats = self._solvers[key].stats()

        def load() -> None:
            self._duals = {"lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}
            functions.load(self.model, *(found[k].full().ravel() for k in ("x", "lam_g", "lam_x")))

        status = stats["return_status"]
        if status == "NonIpopt_Exception_Thrown":
            raise KeyboardInterrupt  # This is how CasADi reports Ctrl-C.
        code = self._codes.get(status, -100)
        # casadi leaves a stale count where IPOPT stopped before its first iteration.
        iterations = stats.get("iter_count", 0) if "iterations" in stats else 0
        return Outcome(code, iterations, load, status if code == -100 else "")


class Cyipopt(Backend):
    """The user's IPOPT library through cyipopt, fed with CasADi's derivatives.

    Pyomo's own interface to cyipopt needs a compiled library that pip does not provide.
    """

    how_to_get = "Install it with: conda install -c conda-forge cyipopt"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._functions = ModelFunctions(model)
        self._duals: dict[str, Any] = {}
        import_module("cyipopt")
        if _only_casadis_ipopt_is_loaded():
            raise InputError(
                "cyipopt would run the IPOPT that comes with casadi, which this process loaded "
                "first. To run your own, import cyipopt before anything is solved. To run that "
                'one, name the backend "casadi".'
            )

    @staticmethod
    def available() -> bool:
        return find_spec("cyipopt") is not None

    def run(self, options: dict[str, Any]) -> Outcome:
        import cyipopt

        functions, point, counted = self._functions, self._functions.point(), [0]
        p = point["p"]

        def entries(matrix: Any) -> Floats:
            return np.array(matrix.nonzeros())

        def count(_: int, iteration: int, *__: Any) -> None:
            counted[0] = iteration

        callbacks = SimpleNamespace(
            objective=lambda x: float(functions.values(x, p)[0]),
            constraints=lambda x: entries(functions.values(x, p)[1]),
            gradient=lambda x: entries(functions.gradient(x, p)[1]),
            jacobian=lambda x: entries(functions.jacobian(x, p)[1]),
            jacobianstructure=lambda: functions.jacobian.sparsity_out(1).get_triplet(),
            hessian=lambda x, duals, sigma: entries(functions.hessian(x, p, sigma, duals)),
            hessianstructure=lambda: functions.hessian.sparsity_out(0).get_triplet()[::-1],
            intermediate=count,
        )
        bounds = (point[name] for name in ("lbx", "ubx", "lbg", "ubg"))
        problem = cyipopt.Problem(len(point["x0"]), len(point["lbg"]), callbacks, *bounds)
        typed = self._typed({"print_level": 0, "sb": "yes", **options})
        if invalid := [name for name, value in typed.items() if value is None]:
            return Outcome(INVALID_OPTION, 0, lambda: None, ", ".join(invalid))
        for name, value in typed.items():
            problem.add_option(name, value)
        x, info = problem.solve(point["x0"], **self._duals)

        def load() -> None:
            duals = {"lagrange": "mult_g", "zl": "mult_x_L", "zu": "mult_x_U"}
            self._duals = {name: info[source] for name, source in duals.items()}
            functions.load(self.model, x, info["mult_g"], info["mult_x_U"] - info["mult_x_L"])

        return Outcome(info["status"], counted[0], load)

    @staticmethod
    def _typed(options: dict[str, Any]) -> dict[str, Any]:
        """Each value in the type that its option takes, or None if IPOPT refuses it.

        cyipopt tells a count from a real number only by refusing the wrong one, and IPOPT prints
        each refusal until a solve has silenced it. So they are tried on a solved toy problem.
        """
        import cyipopt

        toy = cyipopt.Problem(1, 0, SimpleNamespace(objective=sum, gradient=np.ones_like), [0], [0])
        for setting in [("print_level", 0), ("sb", "yes"), ("option_file_name", "")]:
            toy.add_option(*setting)
        toy.solve([0.0])

        def accepted(name: str, value: Any) -> Any:
            for form in (value, float(value)) if isinstance(value, int) else (value,):
                with suppress(TypeError):
                    toy.add_option(name, form)
                    return form
            return None

        return {name: accepted(name, value) for name, value in options.items()}


def _only_casadis_ipopt_is_loaded() -> bool:
    """Linux loads one library of a name in a process, and both are called libipopt.so.3."""
    maps = Path("/proc/self/maps")
    lines = maps.read_text(errors="replace").splitlines() if maps.exists() else []
    return {Path(line).parent.name for line in lines if "/libipopt.so" in line} == {"casadi"}


class Executable(Backend):
    """The ``ipopt`` program, on PATH or where IDAES installs it, through Pyomo's own interface."""

    how_to_get = "Put it on PATH, for example with: conda install -c conda-forge ipopt"
    # The solve_result_num of a .sol file, as IPOPT's AMPL interface sets it.
    _codes: ClassVar[dict[int, int]] = {
        0: 0, 1: 1, 2: 6, 200: 2, 300: 4, 400: -1, 401: -4, 402: -5,
        501: -2, 502: -3, 504: -10, 550: -13,
    }  # fmt: skip
    # Where IPOPT writes no such file, or 3.13 has no number for the cause, its output tells.
    _messages: ClassVar[dict[str, int]] = {
        "OPTION_INVALID|Invalid option|Library loading failure": INVALID_OPTION,
        "too few degrees of freedom|TOO_FEW_DOF": -10,
        "inconsistent.* bounds": -11,
        "Invalid number in NLP": -13,
    }
    # These belong to the AMPL interface, and an options file cannot hold them.
    _ampl_keywords = ("halt_on_ampl_error", "maxit", "outlev", "wantsol")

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
        model = self.model
        for name in ("ipopt_zL_in", "ipopt_zU_in"):
            if model.component(name) is None:
                model.add_component(name, pyo.Suffix(direction=pyo.Suffix.EXPORT))
        solver, results, output = pyo.SolverFactory("ipopt", executable=self.path()), None, ""
        try:
            # Pyomo would log the solver's whole output, and each scaling factor that is unused.
            with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
                results = solver.solve(model, options=self._keywords(options), load_solutions=False)
        except InfeasibleConstraintException:
            return Outcome(2, 0, lambda: None)
        except (ApplicationError, OSError, ValueError) as error:
            output = str(error)
        output = getattr(solver, "_log", None) or output

        def load() -> None:
            model.solutions.load_from(results)
            model.ipopt_zL_in.update(model.ipopt_zL_out)
            model.ipopt_zU_in.update(model.ipopt_zU_out)

        told = (code for text, code in self._messages.items() if re.search(text, output, re.I))
        number = getattr(results.solver, "id", -1) if results else -1
        code = next(told, self._codes.get(number, -100))
        counted = re.search(r"Number of Iterations\.*: *(\d+)", output)
        last_line = output.strip().rpartition("\n")[2].strip() if code == -100 else ""
        return Outcome(code, int(counted[1]) if counted else 0, load, last_line)

    def _keywords(self, options: dict[str, Any]) -> dict[str, Any]:
        """The options for Pyomo, which writes those with the prefix OF_ to a file of its own.

        The command line of IPOPT 3.13 knows few options, and a file takes them all.
        """
        # Pyomo reads no solution after an exit on a tiny step, so IPOPT must not take that exit.
        options = {"tiny_step_tol": 0.0} | options
        del options["option_file_name"]
        if hasattr(self.model, "scaling_factor"):
            options.setdefault("nlp_scaling_method", "user-scaling")
        ampl = {name: options.pop(name) for name in self._ampl_keywords if name in options}
        return ampl | {f"OF_{name}": f'"{value}"' for name, value in options.items()}
