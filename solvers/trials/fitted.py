"""The rules that fit a model of the travellers to the trials."""

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.instance import Instance
from pigou.formulation.pricing.pricing import Linear, MarginalCost
from pigou.solvers.equilibrium.newton import Newton
from pigou.solvers.loading.corrected import CorrectedLoader, link_loader
from pigou.solvers.loading.loaders import Loader
from pigou.solvers.trials.history import History
from pigou.solvers.trials.limits import Limits
from pigou.solvers.trials.mixing import fit
from pigou.solvers.trials.rules import Rule

LEAST_COSINE, GREATEST_FACTOR = 0.6, 5.0
"""How well the prior must predict the direction and the size of what the tolls have changed."""


class Anderson(Rule, name="anderson"):
    """Anderson mixing, with a step that knows the network and weights that allow for noise."""

    def plan(self, history: History) -> Floats:
        return fit(history).flows


class Guided(Rule, name="guided"):
    """The optimum of the operator's planning model, corrected to agree with the counts.

    Each class link flow of the model is multiplied by counted ÷ predicted, at Anderson's mean of
    the trials. So the fixed point is the true optimum, whatever the model. If the model does not
    explain what the tolls have done so far, the rule is ``anderson``.
    """

    needs_prior = True

    def plan(self, history: History) -> Floats:
        assert history.prior is not None
        loader, fitted = link_loader(history.prior), fit(history)
        with np.errstate(all="ignore"):
            if not _explains(loader, history):
                return fitted.flows
            corrected = CorrectedLoader(loader, fitted.mixed_costs, fitted.mixed_flows)
            pricing = _CappedMarginalCost(history.instance, history.limits)
            flows, error = Newton(corrected, pricing).solve_from(pricing.prices(fitted.flows), 1e-7)
        return flows if error <= 1e-7 else fitted.flows


class _CappedMarginalCost(MarginalCost):
    """Eq. 14 up to the operator's cap. A corrected loading leaves it no potential to climb."""

    def __init__(self, instance: Instance, limits: Limits) -> None:
        super().__init__(instance)
        self.has_potential, self._limits = False, limits

    def prices(self, flows: Floats) -> Floats:
        time, toll = super().prices(flows)
        return np.array([time, self._limits.capped(toll)])

    def linearised(self, flows: Floats) -> Linear:
        free, road = self.prices(flows) == super().prices(flows), super().linearised(flows)
        return lambda change: free * road(change)


def _explains(loader: Loader, history: History) -> bool:
    """Whether the model, corrected at the first trial, roughly predicts the latest."""
    instance, first, last = history.instance, history.trials[0], history.last
    if first is last:
        return True
    before, after = (instance.costs_at(trial.flows, trial.tolls) for trial in (first, last))
    predicted = CorrectedLoader(loader, before, first.flows).load(after).flows
    weight = np.sqrt(instance.supply.slopes(last.flows).slope)
    expected, seen = (weight * (instance.pce @ (x - first.flows)) for x in (predicted, last.flows))
    sizes = np.linalg.norm(expected), np.linalg.norm(seen)
    alike = expected @ seen >= LEAST_COSINE * sizes[0] * sizes[1]
    return bool(alike and max(sizes) <= GREATEST_FACTOR * min(sizes))
