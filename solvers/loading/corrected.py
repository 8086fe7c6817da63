"""A planning model's loading as counters see it: on the links alone, and corrected to counts."""

from pigou.formulation.arrays import Floats
from pigou.formulation.problem import Problem
from pigou.formulation.travellers.pair_demand import Slope
from pigou.solvers.loading.loaders import Loader, loader_for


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


def link_loader(problem: Problem) -> Loader:
    """A loader whose costs and flows are those of the links alone."""
    loader = loader_for(problem)
    return loader if problem.instance.graph is problem.instance.network else _OnLinks(loader)


class _OnLinks(Loader):
    def __init__(self, model: Loader) -> None:
        super().__init__(model.problem)
        self._model, self._instance = model, model.problem.instance
        self._turning = self._instance.costs_at(
            0 * self._instance.running_cost, 0 * self._instance.today_tolls
        )
        self._turning[:, : self._instance.network.size] = 0

    def _choose(self, link_costs: Floats) -> Floats:
        return self._model._choose(self._instance.on_arcs(link_costs) + self._turning)

    def _split(self, trips: Floats) -> Floats:
        return self._instance.on_links(self._model._split(trips))

    def _skim(self, values: Floats) -> Floats:
        return self._model._skim(self._instance.on_arcs(values))

    def _respond(self, trips: Floats, slope: Slope, sharpness: float, change: Floats) -> Floats:
        change = self._instance.on_arcs(change)
        return self._instance.on_links(self._model._respond(trips, slope, sharpness, change))
