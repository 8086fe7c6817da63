"""IPOPT on one model: the options, warm starts, and failures as clear errors."""

import logging
import os
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from pigou.formulation.errors import InputError, SolverError, suggest
from pigou.formulation.models.registry import Model
from pigou.solvers.ipopt.backends import Backend, Bundled, Cyipopt, Executable
from pigou.solvers.ipopt.program import the_objective

log = logging.getLogger(__name__)

BACKENDS: dict[str, type[Backend]] = {
    "casadi": Bundled,
    "executable": Executable,
    "cyipopt": Cyipopt,
}

OPTIONS = {
    "tol": 1e-12,
    "compl_inf_tol": 1e-11,
    "acceptable_tol": 1e-9,
    "acceptable_compl_inf_tol": 1e-8,
    "acceptable_iter": 4,
    "max_iter": 1000,
    "mu_init": 1e-3,
    "bound_push": 1e-6,
    "bound_frac": 1e-6,
    # With relaxed bounds, f ln f would see negative flows.
    "bound_relax_factor": 0.0,
    # With MUMPS's own choices, 50,000 variables can run out of 8 GB.
    "mumps_pivot_order": 6,
    "mumps_permuting_scaling": 0,
    "mumps_mem_percent": 100,
}
WARM_OPTIONS = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-12,
    "warm_start_bound_push": 1e-14,
    "warm_start_bound_frac": 1e-14,
    "warm_start_mult_bound_push": 1e-14,
}

# A search direction too small to take (3) means that the point is as good as rounding allows.
_SOLVED = {0, 1, 3, 6}
_FAILURES = {
    2: "found the constraints infeasible",
    4: "diverged, so the model may be unbounded",
    -1: "reached its iteration limit",
    -2: "could not get back to a feasible point",
    -3: "could not compute a step, as happens when its linear solver runs out of memory",
    -4: "reached its time limit",
    -5: "reached its time limit",
    -10: "found more equations than free variables",
    -12: "was given an invalid option",
    -13: "met a value that is not a number, such as the logarithm of 0 or an overflow",
    -102: "ran out of memory",
}


class IpoptError(SolverError):
    """IPOPT did not solve the model, whose values are as they were."""


def available_backends() -> list[str]:
    """The names of the backends that this machine has."""
    return [name for name, backend in BACKENDS.items() if backend.available()]


class Ipopt:
    """IPOPT bound to a model. Between solves, mutable parameters and bounds may change.

    The backend is the one named, or else that in ``PIGOU_IPOPT``, or else ``casadi``.

    Attributes:
        iterations: IPOPT's iterations over all solves.
    """

    def __init__(
        self, model: Model, backend: str | None = None, options: Mapping[str, Any] | None = None
    ) -> None:
        name = backend or os.environ.get("PIGOU_IPOPT") or "casadi"
        if name not in BACKENDS:
            raise InputError(f"unknown IPOPT backend {name!r}. {suggest(name, BACKENDS)}")
        if not BACKENDS[name].available():
            raise InputError(f"the IPOPT backend {name!r} is missing. {BACKENDS[name].how_to_get}")
        the_objective(model)
        if not hasattr(model, "dual"):
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
        log.info("Handing %s to IPOPT (%s)", model.name, name)
        self._backend, self._options = BACKENDS[name](model), dict(options or {})
        self._warm = False
        self.iterations = 0

    def solve(self) -> None:
        """Solve, and put the values into the model and the duals into ``model.dual``."""
        outcome = self._backend.run(OPTIONS | (WARM_OPTIONS if self._warm else {}) | self._options)
        self.iterations += outcome.iterations
        if outcome.code in _SOLVED:
            outcome.load()
            self._warm = True
        elif self._warm:
            self._warm = False
            self.solve()
        else:
            cause = _FAILURES.get(outcome.code, f"failed ({outcome.detail or outcome.code})")
            raise IpoptError(
                f"IPOPT {cause}, on the model {self._backend.model.name} after "
                f"{outcome.iterations} iterations."
            )
