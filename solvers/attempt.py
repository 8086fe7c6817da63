"""What a method is given beside its task, and what it hands to the judge."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError
from pigou.formulation.problem import Problem
from pigou.solvers.certificate.certificate import TOLERANCE


@dataclass(frozen=True)
class SolverOptions:
    """How to solve.

    Attributes:
        tolerance: The residual that an answer must reach.
        ipopt: The backend: ``casadi``, ``executable`` or ``cyipopt``.
        ipopt_options: Options that replace ours.
        strict: Whether the method must do without a warm start, restarts and a scan.
    """

    tolerance: float = TOLERANCE
    ipopt: str | None = None
    ipopt_options: Mapping[str, Any] = field(default_factory=dict)
    strict: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.tolerance <= 1e-4:
            raise InputError(f"the residual tolerance must be in (0, 1e-4], not {self.tolerance}")


@dataclass(frozen=True)
class Work:
    """What a solve took, without its certificate and the untolled equilibrium.

    Attributes:
        iterations: IPOPT's iterations, or Newton's or the quasi-Newton method's steps.
        loadings: Newton's passes over all routes, derivatives included.
        variables, constraints: The size of the last system that was solved.
    """

    iterations: int = 0
    loadings: int = 0
    seconds: float = 0.0
    variables: int = 0
    constraints: int = 0

    def then(self, later: "Work") -> "Work":
        """This work followed by more."""
        return replace(
            later,
            iterations=self.iterations + later.iterations,
            loadings=self.loadings + later.loadings,
            seconds=self.seconds + later.seconds,
        )


@dataclass(frozen=True)
class Step:
    """One run of a method on the way to an answer.

    Attributes:
        role: ``start``, ``solve`` or ``finish``.
        error: What it left.
    """

    method: str
    role: str
    error: float


@dataclass(frozen=True, eq=False)
class Attempt:
    """Class link flows and tolls that nobody has judged yet, and the work that they took.

    The problem is the task's, with any routes that were generated on the way.
    """

    problem: Problem
    flows: Floats
    tolls: Floats
    work: Work
