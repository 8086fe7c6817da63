"""Flows and tolls from a solved Pyomo model."""

from functools import cached_property
from typing import Any

import numpy as np

from pigou.formulation.arrays import CLOSED, Floats, relative_gap
from pigou.formulation.models.registry import Model, Parts
from pigou.solvers.equilibrium.equilibrium import mean_link_cost
from pigou.solvers.loading.loaders import Loader, loader_for

NEGLIGIBLE = 1e-9
"""The part of a typical flow or cost that is only IPOPT's distance from a bound."""


class ModelReader:
    """Reads the values that a model holds at the time of asking."""

    def __init__(self, model: Model) -> None:
        self._model, self._layout, self._task = model, model.layout, model.layout.task
        self._instance = self._layout.instance
        self._parts = Parts.of(model)

    @cached_property
    def _loader(self) -> Loader:
        return loader_for(self._task.problem)

    def flows(self) -> Floats:
        """The model's own class link flows, or else the loading at its costs.

        The objectives of eqs. 11 and 15 are flat in x on a nearly empty link, where their costs
        are right to many more digits than x. On a jammed link it is the other way round.
        """
        if self._parts.flow is not None:
            flows = self._by_class(self._parts.flow).clip(min=0) * ~self._instance.closed
            priced_off = flows.max() < NEGLIGIBLE * self._layout.cell_unit
            return np.zeros_like(flows) if priced_off else flows
        loaded = self._loader.load(self.costs()).flows
        cars = self._instance.pce @ loaded
        x = self._by_link(self._parts.x)
        scaled = loaded * np.divide(x, cars, out=np.ones_like(x), where=abs(x - cars) < 1e-6 * cars)
        return min(loaded, scaled, key=self.residual)

    def tolls(self, flows: Floats) -> Floats:
        """The tolls that the task charges at these flows, or else those that the model chose."""
        if self._task.charges is None:
            return self._task.tolls_at(flows)
        if self._parts.level is not None:
            from pigou.formulation.models.charge_blocks import tolls_of

            return tolls_of(self._model)
        return self._by_link(self._model.toll, self._task.allowed(np.zeros(flows.shape[1])))

    def costs(self) -> Floats:
        """The model's class link costs. Rounding leaves no free link with one below 0."""
        costs = self._by_class(self._model.cost)
        costs[(costs < 0) & (costs > -NEGLIGIBLE * self._layout.cost_unit)] = 0
        return np.where(self._instance.closed, CLOSED, costs)

    def residual(self, flows: Floats) -> float:
        """How far these flows are from their own loading."""
        costs = self._instance.costs_at(flows, self.tolls(flows))
        return relative_gap(self._loader.load(costs).flows, flows)

    def times(self, flows: Floats) -> Floats:
        """The model's link times, which an edit may have made differ from the instance's."""
        return self._by_link(self._parts.time, self._instance.link_times(flows))

    def surcharges(self, flows: Floats) -> Floats:
        """What edits to the model add to the toll for one car, by class and link.

        It is the part of the cost that steers the model's travellers which time, running cost and
        the task's tolls leave unexplained. So it holds the dual of any constraint on link flows,
        however that is written, and the slope of any term added to the objective.
        """
        explained = self._instance.link_costs(self.times(flows), self.tolls(flows))
        extra = (self._costs(explained) - explained) * ~self._instance.closed
        extra[abs(extra) < NEGLIGIBLE * mean_link_cost(flows, explained)] = 0
        return extra / self._instance.pce[:, None]

    def steering_costs(self, flows: Floats) -> Floats:
        """The class link costs that the model's travellers choose by, with all edits."""
        costs = self._instance.link_costs(self.times(flows), self.tolls(flows))
        return costs + self._instance.pce[:, None] * self.surcharges(flows)

    def _costs(self, otherwise: Floats) -> Floats:
        """The class link costs: the model's variables, or else the duals of ``link_flow``."""
        model, layout, parts = self._model, self._layout, self._parts
        if parts.cost is not None:
            return self._by_class(model.cost, otherwise)
        from pigou.solvers.ipopt.structure import the_objective

        costs, sense = otherwise.copy(), int(the_objective(model).sense)
        for (name, a), constraint in () if parts.link_flow is None else parts.link_flow.items():
            m, x = (
                layout.classes[name],
                parts.x[a] if parts.x is not None and a in parts.x else None,
            )
            # On an empty link, x ≥ 0 takes any part of the cost that keeps travellers off it.
            held = abs(model.ipopt_zL_out.get(x, 0.0)) if x is not None and x.lb == 0 else 0.0
            cost = sense * model.dual.get(constraint, 0.0) + self._instance.pce[m] * held
            weight = 1.0 if parts.money_weight is None else parts.money_weight[name]
            costs[m, layout.links[a]] = cost / weight
        return costs

    def _by_link(self, component: Any, otherwise: Floats | None = None) -> Floats:
        array = np.zeros(self._instance.graph.size) if otherwise is None else otherwise.copy()
        for a, value in () if component is None else component.items():
            array[self._layout.links[a]] = value()
        return array

    def _by_class(self, component: Any, otherwise: Floats | None = None) -> Floats:
        layout = self._layout
        array = np.zeros_like(layout.flows) if otherwise is None else otherwise.copy()
        for (name, a), value in component.items():
            array[layout.classes[name], layout.links[a]] = value()
        return array
