"""The numbers by which an answer is judged."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from pigou.formulation.arrays import Floats
from pigou.formulation.task import Goal

if TYPE_CHECKING:
    from pigou.solvers.equilibrium.route_flows import LoadedRoutes

Status = Literal["optimal", "equilibrium", "stationary", "not_converged"]

TOLERANCE = 1e-8
"""The residual that an answer must reach, unless the user asks for another."""
MOST_RESIDUAL = 0.1
"""The most that may be allowed to figures from elsewhere, such as a rounded table."""
GRADIENT_TOLERANCE = 1e-6
"""The same for the projected gradient of second-best tolls."""


@dataclass(frozen=True, eq=False)
class Certificate:
    """Evidence that comes from an answer's flows and tolls alone. None does not apply.

    Attributes:
        equilibrium_residual: ‖loading − flows‖ / ‖flows‖. Under deterministic choice, the greater
            of the relative gap and the flows' relative failure to carry the demand.
        residual: The same, or for an optimum its distance from eq. 14 if that is greater: that of
            the tolls from eq. 14's, or of the flows from an equilibrium under those.
        tolerance: What the residual was held to.
        curvature: The least eigenvalue of the Jacobian of flows − loading under eq. 14.
        ceiling: A welfare that no tolls can pass.
        proven_global: Whether the welfare is at the ceiling.
        projected_gradient: For tolls on chosen links, the norm of the part of dW/dτ that the
            bounds allow, over the norm of those links' flows.
        objection: Why it is no optimum, whatever the numbers above say.
        escape: At a saddle, the change in prices that leads off it.
        unfinished: Whether the solver gave up while it knew that better tolls exist.
        better: Route flows with more welfare, where branch and bound found some.
        shadow_prices: The multiplier of each of a scheme's limits in that projected gradient.
    """

    equilibrium_residual: float
    residual: float
    tolerance: float
    curvature: float | None = None
    ceiling: float | None = None
    proven_global: bool = False
    projected_gradient: float | None = None
    objection: str | None = None
    escape: Floats | None = field(default=None, repr=False)
    unfinished: bool = False
    better: "LoadedRoutes | None" = field(default=None, repr=False)
    shadow_prices: Floats | None = field(default=None, repr=False)

    @property
    def error(self) -> float:
        """The worst of the errors that a solver should have brought to 0."""
        return max(self.residual, self.projected_gradient or 0.0)

    def status(self, goal: Goal) -> Status:
        """What these numbers make of an answer to this question. Nothing else sets a status."""
        if self.objection:
            return "stationary"
        if self.unfinished or not self.equilibrium_residual <= self.tolerance:
            return "not_converged"
        if not goal.optimises or not self.residual <= self.tolerance:
            return "equilibrium"
        if self.projected_gradient is not None:
            flat = self.projected_gradient <= max(GRADIENT_TOLERANCE, self.tolerance)
            return "optimal" if flat else "equilibrium"
        return "optimal" if self.proven_global or (self.curvature or 0) > 0 else "stationary"
