"""A certificate in plain words."""

from typing import TYPE_CHECKING

import numpy as np

from pigou.formulation.currency import prefixed
from pigou.formulation.errors import some
from pigou.formulation.instance import Instance
from pigou.formulation.pricing.scheme import Scheme
from pigou.solvers.certificate.ceiling import why_no_ceiling
from pigou.solvers.solution.tables import share_of_gain

if TYPE_CHECKING:
    from pigou.solvers.solution.solution import Solution

ROUGH = 1e-6
"""The residual past which a proof is said to be only as good as its figures."""


def money(amount: float, instance: Instance) -> str:
    """An amount to the cent, or to three figures if it is small."""
    size = abs(amount)
    digits = f"{size:,.2f}" if size >= 1 else f"{size:.3g}"
    return "-" * bool(amount < 0) + prefixed(digits, instance.currency)


def verdict(solution: "Solution") -> str:
    """One sentence on what this answer is, and is not, on its route set."""
    certificate = solution.certificate
    off = f"(residual {certificate.residual:.1e})"
    if certificate.objection:
        return f"Not an optimum: {certificate.objection}"
    if not certificate.equilibrium_residual <= certificate.tolerance:
        claim = "an equilibrium" if not solution.goal.optimises else "an optimum"
        return f"Not {claim}: travellers would not choose these flows under these tolls {off}."
    if not solution.goal.optimises:
        tolls = "under the given tolls" if solution.arc_payments.any() else "without tolls"
        which = "The" if solution.instance.supply.separable else "An"
        return f"{which} equilibrium {tolls} on this route set."
    if certificate.proven_global and solution.status == "optimal":
        if certificate.residual > ROUGH:
            return f"Proven global optimum on this route set, as nearly as the figures tell {off}."
        return "Proven global optimum: these are the best possible tolls on this route set."
    if solution.goal.searches:
        return _on_levels(solution)
    if not certificate.residual <= certificate.tolerance:
        return (
            "Not an optimum: the tolls are not the marginal costs of eq. 14, and those would give "
            f"other flows {off}."
        )
    if solution.instance.has_social_value:
        return (
            "A fixed point of the toll rule with a social value of time. That rule maximises "
            "nothing, so there is no verdict of optimality."
        )
    if solution.curvature is not None and solution.curvature < 0:
        return (
            f"Not an optimum: eq. 14 holds, but this is a saddle (curvature "
            f"{solution.curvature:.3g}), and nearby tolls give more welfare."
        )
    if solution.ceiling is None:
        why = why_no_ceiling(solution.instance)
        bound = f"{why}, so no ceiling bounds what other tolls could add."
    else:
        bound = f"other tolls could add at most {headroom(solution)}."
    if solution.status == "optimal":
        return f"Local optimum on this route set: {bound}"
    return f"Eq. 14 holds on this route set, but these tolls are not shown to be the best: {bound}"


def _on_levels(solution: "Solution") -> str:
    """The verdict on the levels of a scheme, or the tolls on chosen links."""
    assert solution.charges is not None
    aim, slope = solution.charges.objective.name, solution.certificate.projected_gradient
    kinks = ", over any kinks nearby" * solution.equilibrium().has_kinks
    evidence = f"(projected gradient {slope:.1e}{kinks})"
    if solution.status != "optimal":
        return f"Not an optimum: a small change in these tolls would add {aim} {evidence}."
    what = "the tolls on the chosen links"
    if isinstance(solution.scheme, Scheme):
        what = f"the scheme for {aim}"
        what += " less the cost of collection" * bool(np.any(solution.charges.objective.flows))
        if limits := solution.charges.limits:
            what += f", within {some((own.name for own in limits), 3)}"
    text = f"A local optimum of {what}, on this route set {evidence}."
    if solution.scan:
        text += f" A scan of the range at {len(solution.scan.near)} points found none better."
    return text


def headroom(solution: "Solution") -> str:
    """What lies between the welfare and the ceiling, in money and against the gain."""
    assert solution.ceiling is not None
    left = solution.ceiling - solution.welfare
    if (share := share_of_gain(left, solution)) is None:
        return money(left, solution.instance)
    return (
        f"{money(left, solution.instance)}, which is "
        + (f"{share:.1%} of" if share < 2 else f"{share:,.0f} times")
        + " the gain"
    )
