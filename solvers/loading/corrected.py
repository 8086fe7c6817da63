"""A planning model's loading, corrected to agree with counts."""

from pigou.formulation.arrays import Floats
from pigou.formulation.travellers.pair_demand import Slope
from pigou.solvers.loading.loaders import Loader


class CorrectedLoader(Loader):
    """Another loader's flows, scaled link by link so that these costs give these flows."""

    def __init__(self, model: Loader, costs: Floats, flows: Floats) -> None:
        super().__init__(model.problem)
        predicted = model.load(costs).flows
        # Where the model has next to no traffic, it has nothing to say and the count stays.
        self._floor = 1e-3 * predicted.mean()
        self._model, self._ratio = model, flows / (predicted + self._floor)

    def _choose(self, link_costs: Floats) -> Floats:
        return self._model._choose(link_costs)

    def _split(self, trips: Floats) -> Floats:
        return self._ratio * (self._model._split(trips) + self._floor)

    def _skim(self, values: Floats) -> Floats:
        return self._model._skim(values)

    def _respond(self, trips: Floats, slope: Slope, sharpness: float, change: Floats) -> Floats:
        return self._ratio * self._model._respond(trips, slope, sharpness, change)
