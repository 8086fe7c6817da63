"""Assertions for your own regression tests. A failure names the links that are most wrong.

They judge a solution's flows and tolls afresh, and do not trust the certificate that it carries.
"""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pigou import instances
from pigou.formulation.arrays import Floats, relative_gap
from pigou.formulation.network.network import Network
from pigou.formulation.task import Task
from pigou.solvers.certificate.certificate import TOLERANCE
from pigou.solvers.optimum.solve import certify
from pigou.solvers.optimum.tolled import TolledEquilibrium
from pigou.solvers.solution.solution import Solution

__all__ = ["assert_equilibrium", "assert_matches", "assert_optimal"]
__tracebackhide__ = True


def assert_equilibrium(solution: Solution, residual: float = TOLERANCE) -> None:
    """Travellers would choose these flows under these tolls."""
    problem, flows, tolls = solution.problem, solution.arc_flows, solution.arc_payments
    judged = certify(Task(problem, tolls), flows, tolls, residual)
    if judged.status == "equilibrium":
        return
    if solution.equilibrium().is_smooth:
        chosen = solution.equilibrium().loading.flows
    else:
        flows, chosen = solution.flows, TolledEquilibrium(problem).under(tolls).flows
    raise AssertionError(
        _with_worst(judged.verdict, solution.instance.graph, "flow", flows, chosen)
    )


def assert_optimal(solution: Solution, residual: float = TOLERANCE) -> None:
    """This is a certified local optimum or better, on all links or under its scheme."""
    assert_equilibrium(solution, residual)
    instance, flows = solution.instance, solution.arc_flows
    judged = certify(
        Task(solution.problem, scheme=solution.scheme), flows, solution.arc_payments, residual
    )
    if judged.status == "optimal":
        return
    network, escape = instance.graph, judged.certificate.escape
    if charges := solution.charges:
        slope = charges.by_level(solution.equilibrium().gradient(charges.objective))
        room = np.where(slope > 0, charges.upper - charges.levels, charges.levels - charges.lower)
        slope *= room > 1e-9
        steepest = [at for at in np.argsort(-np.abs(slope))[:5] if slope[at]]
        lines = (f"  {charges.describe(at)}: dW/dτ {slope[at]:.8g}, expected 0" for at in steepest)
        message = "\n".join([judged.verdict, *lines])
    elif escape is not None:
        most = ", ".join(map(network.describe, np.argsort(-np.abs(escape[1]))[:5]))
        message = f"{judged.verdict}\nThe way off it moves most the tolls of {most}."
    else:
        tolls = instance.car_tolls(solution.arc_tolls)
        message = _with_worst(
            judged.verdict, network, "toll", tolls, instance.marginal_tolls(flows)
        )
    raise AssertionError(message)


def assert_matches(solution: Solution, stored: Any, tolerance: float = 1e-6) -> None:
    """The tolls and flows are within a relative 2-norm of stored ones.

    ``stored`` is another solution, a result folder, or a table with the columns ``toll`` and
    ``flow`` for every link. Flows are compared by class if it has ``flow_<class>`` and choice is
    stochastic. Under deterministic choice only the total is unique. A licence or a cap is compared
    by ``trip_charge``, whose rows must be in the network's order.
    """
    instance, network = solution.instance, solution.instance.network
    if isinstance(stored, Solution):
        stored = stored.links()
    elif isinstance(stored, str | PathLike) and Path(stored).is_dir():
        stored = Path(stored, "links.csv")
    on_trips = {}
    if solution.charges_trips:
        import pandas as pd

        table = pd.read_csv(stored, dtype=str) if isinstance(stored, str | PathLike) else stored
        stored = pd.DataFrame(table, copy=True)
        due = stored.pop("trip_charge").astype(float) if "trip_charge" in stored else 0.0
        on_trips["trip charge"] = solution.trip_charges, np.resize(due, network.size)
    counts = instances.read_counts(stored, network, instance.classes)
    flows = solution.flows, counts.total - network.preload
    if counts.by_class is not None and instance.mix_is_unique:
        flows = solution.class_flows, counts.by_class
    tolls = instances.read_tolls(stored, network, instance.classes)
    paid = solution.payments, instance.payments(tolls)
    alike = solution.class_tolls is None and tolls.ndim == 1
    compared = {"toll": (solution.tolls, tolls) if alike else paid, "flow": flows} | on_trips
    failures = [
        _with_worst(
            f"The {what}s are {gap:.1e} off, and {tolerance:g} is allowed.", network, what, *both
        )
        for what, both in compared.items()
        if not (gap := relative_gap(*both)) <= tolerance
    ]
    if failures:
        raise AssertionError("\n".join(failures))


def _with_worst(headline: str, network: Network, what: str, found: Floats, due: Floats) -> str:
    """A headline, then the five links where values, or values by class, differ most."""

    def spelled(values: Floats) -> str:
        return " + ".join(f"{value:.8g}" for value in values)

    found, due = np.atleast_2d(found, due)
    errors = np.nan_to_num(np.linalg.norm(found - due, axis=0), nan=np.inf)
    lines = (
        f"  {network.describe(a)}: {what} {spelled(found[:, a])}, expected {spelled(due[:, a])}"
        for a in np.argsort(-errors, kind="stable")[:5]
        if errors[a] > 0
    )
    return "\n".join([headline, *lines])
