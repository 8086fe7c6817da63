"""IPOPT on one model: warm starts, changes between solves, and failures as clear errors."""

import logging
import os
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from pigou.formulation.errors import InputError, SolverError, suggest
from pigou.formulation.models.registry import Model
from pigou.solvers.ipopt.backends import (
    INVALID_OPTION,
    Backend,
    Bundled,
    Cyipopt,
    Executable,
    Outcome,
)
from pigou.solvers.ipopt.options import OPTIONS, WARM_OPTIONS, normalised
from pigou.solvers.ipopt.structure import Structure, require_smooth

log = logging.getLogger(__name__)

BACKENDS: dict[str, type[Backend]] = {
    "casadi": Bundled,
    "executable": Executable,
    "cyipopt": Cyipopt,
}

# A search direction too small to take (3) means that the point is as good as rounding allows.
_SOLVED = {0, 1, 3, 6}
_INFEASIBLE = {2, -2, -10}
_FAILURES = {
    2: "found the constraints infeasible",
    4: "diverged, so the model may be unbounded",
    -1: "reached its iteration limit",
    -2: "could not get back to a feasible point",
    -3: "could not compute a step, as happens when its linear solver runs out of memory",
    -4: "reached its time limit",
    -5: "reached its time limit",
    -10: "found more equations than free variables",
    -11: "found a lower bound above its upper bound",
    INVALID_OPTION: "was given an invalid option",
    -13: "met a value that is not a number, such as the logarithm of 0 or an overflow",
    -102: "ran out of memory",
}


class IpoptError(SolverError):
    """IPOPT did not solve the model, whose values are as they were."""


class InfeasibleError(IpoptError):
    """IPOPT found no point that meets the constraints."""


def available_backends() -> list[str]:
    """The names of the backends that this machine has."""
    return [name for name, backend in BACKENDS.items() if backend.available()]


class Ipopt:
    """IPOPT bound to a model. Each solve takes the model as it then is.

    A solve starts from the last one's duals if only mutable parameters and bounds have changed.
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
        self._model, self._name, self._options = model, name, normalised(options or {})
        self.iterations = 0
        self._warm = False
        require_smooth(model)
        self._hand_over(Structure(model))

    def solve(self) -> None:
        """Solve, and put the values into the model and the duals into ``model.dual``.

        The duals of lower and upper bounds go into ``model.ipopt_zL_out`` and ``ipopt_zU_out``.
        """
        require_smooth(self._model)
        if not (structure := Structure(self._model)).same_as(self._structure):
            self._hand_over(structure)
        outcome = self._run(WARM_OPTIONS) if self._warm else None
        if outcome is None or outcome.code not in _SOLVED:
            outcome = self._run({})
        self._warm = outcome.code in _SOLVED
        if not self._warm:
            cause = _FAILURES.get(outcome.code, f"failed ({outcome.detail or outcome.code})")
            if outcome.code == INVALID_OPTION:
                cause += f" ({outcome.detail or ', '.join(self._options)})"
            raise (InfeasibleError if outcome.code in _INFEASIBLE else IpoptError)(
                f"IPOPT {cause}, on the model {self._model.name} after "
                f"{outcome.iterations} iterations."
            )
        outcome.load()

    def _hand_over(self, structure: Structure) -> None:
        model = self._model
        if model.component("dual") is None:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
        elif not model.dual.import_enabled():
            model.dual.direction = pyo.Suffix.IMPORT_EXPORT
        for name in ("ipopt_zL_out", "ipopt_zU_out"):
            if model.component(name) is None:
                model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
        log.info("Handing %s to IPOPT (%s)", model.name, self._name)
        self._backend = BACKENDS[self._name](model)
        self._structure, self._warm = structure, False

    def _run(self, start: Mapping[str, Any]) -> Outcome:
        outcome = self._backend.run({**OPTIONS, **start, **self._options})
        self.iterations += outcome.iterations
        return outcome
