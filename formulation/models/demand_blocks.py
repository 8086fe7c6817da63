"""Demand in a model, in its two forms: the trips and surplus at given costs, and the benefit of
given trips.

A class with no shift open has a curve for each cell. Otherwise its curve stands on levels of nests,
which are indexed ``(m, level, n)``.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pigou.formulation.algebra import Value
from pigou.formulation.errors import UnsupportedError
from pigou.formulation.models.blocks import sized
from pigou.formulation.models.indices import Cell
from pigou.formulation.models.nest_terms import excess, split_down
from pigou.formulation.models.registry import Model
from pigou.formulation.travellers.demand import DemandCurve


class CellDemand:
    """The demand function D of one cell, in trips and money."""

    def __init__(self, curve: DemandCurve, scale: float, pivot: float = 0.0) -> None:
        self.curve, self.scale, self.pivot = curve, scale, pivot

    def __call__(self, cost: Value) -> Value:
        """D(S)."""
        return self.scale * self.curve.share(cost - self.pivot)

    def surplus(self, cost: Value) -> Value:
        """∫ D from S to ∞."""
        return self.scale * self.curve.surplus(cost - self.pivot)

    def inverse(self, trips: Value) -> Value:
        """D⁻¹(q)."""
        return self.pivot + self.curve.inverse(trips / self.scale)

    def benefit(self, trips: Value) -> Value:
        """∫ D⁻¹ from 0 to q."""
        return self.pivot * trips + self.scale * self.curve.benefit(trips / self.scale)

    def bound(self, trips: Any) -> None:
        """Hold a variable to the trips that the curve can give."""
        if not self.curve.elastic:
            trips.fix(self.scale)
        elif self.curve.greatest_share < np.inf:
            trips.setub(self.scale * self.curve.greatest_share)


def demands(model: Model) -> Iterator[tuple[Cell, CellDemand]]:
    """Each cell with its demand function."""
    if model.layout.problem.demand.nested:
        raise UnsupportedError(
            f"with a shift open, no cell has a demand function of its own, which {model.name} "
            "needs. The blocks add_chosen_trips and add_benefit serve any demand."
        )
    return curved_cells(model)


def curved_cells(model: Model) -> Iterator[tuple[Cell, CellDemand]]:
    """The same for the classes that have no shift open."""
    demand = model.layout.problem.demand
    for cell, (m, w) in model.layout.cells.items():
        if not demand.trees[m].levels:
            scale, pivot = float(demand.scales[m][w]), float(demand.pivot[m, w])
            yield cell, CellDemand(demand.curves[m], scale, pivot)


def _nested_classes(model: Model) -> Iterator[tuple[str, int, list[Cell], list[CellDemand]]]:
    """The name, row, cells and tops' demand functions of each class that has a shift open."""
    layout, demand = model.layout, model.layout.problem.demand
    for name, m in layout.classes.items():
        if demand.trees[m].levels:
            tops = [CellDemand(demand.curves[m], own) for own in demand.scales[m].tolist()]
            yield name, m, [cell for cell in layout.cells if cell[0] == name], tops


def add_trips(model: Model) -> None:
    """``q[m, r, s]``, which is fixed unless demand is elastic."""
    layout = model.layout
    model.q = pyo.Var(model.cells, domain=pyo.NonNegativeReals)
    for cell, at in layout.cells.items():
        sized(model, model.q[cell], layout.trip_unit[at]).value = float(layout.trips[at])
    for cell, demand in curved_cells(model):
        demand.bound(model.q[cell])


def add_chosen_trips(model: Model) -> None:
    """``chosen_trips[m, r, s]`` = D(S), and the ``top_surplus`` of each cell or top nest, as
    expressions in ``S``. A nest's change in cost is the variable ``shift_cost``."""
    if model.component("chosen_trips") is not None:
        return
    layout, demand = model.layout, model.layout.problem.demand
    model.chosen_trips, model.top_surplus = pyo.Expression(model.cells), pyo.Expression(pyo.Any)
    model.shift_cost, model.shift_logsum = pyo.Var(pyo.Any, dense=False), pyo.Constraint(pyo.Any)
    for cell, own in curved_cells(model):
        model.chosen_trips[cell] = own(model.S[cell])
        model.top_surplus[cell] = own.surplus(model.S[cell])
    for name, m, cells, tops in _nested_classes(model):
        tree = demand.trees[m]
        dearer = [model.S[cell] - float(demand.pivot[layout.cells[cell]]) for cell in cells]
        costs = [dearer + [0.0] * len(tree.transit)]
        for height, level in enumerate(tree.levels, start=1):
            values, _ = level.choose(np.array([pyo.value(cost) for cost in costs[-1]]))
            costs.append([model.shift_cost[name, height, n] for n in range(level.size)])
            for n, cost in enumerate(costs[-1]):
                sized(model, cost, layout.cost_unit).value = float(values[n])
                model.shift_logsum[name, height, n] = excess(level, n, costs[-2], cost) == 0
                sized(model, model.shift_logsum[name, height, n], layout.cost_unit)
        trips = {}
        for n, (top, cost) in enumerate(zip(tops, costs[-1], strict=True)):
            trips[n], model.top_surplus[name, len(tree.levels), n] = top(cost), top.surplus(cost)
        trips = split_down(tree.levels, costs, trips)
        for n, cell in enumerate(cells):
            model.chosen_trips[cell] = trips[n]


def add_nested_demand(model: Model) -> None:
    """``nested_demand[m, r, s]``: q = D(S), for the classes whose D has no inverse by cell."""
    add_chosen_trips(model)
    model.nested_demand = pyo.Constraint(model.cells)
    for cell in (cell for _, _, cells, _ in _nested_classes(model) for cell in cells):
        model.nested_demand[cell] = model.q[cell] == model.chosen_trips[cell]
        sized(model, model.nested_demand[cell], model.layout.trip_unit[model.layout.cells[cell]])


def add_demand_terms(model: Model) -> None:
    """``demand_term[m, r, s]`` = D⁻¹(q) D(S) − S D(S) + ∫₀^q D⁻¹ − q D⁻¹(q), from Rosa and Maher.

    It is least at q = D(S), where it is the cell's surplus. With fixed demand it is −q S. With a
    shift open, the terms are the surplus of the top nests.
    """
    model.demand_term = pyo.Expression(pyo.Any)
    if model.layout.problem.demand.nested:
        add_nested_demand(model)
        for top, surplus in model.top_surplus.items():
            model.demand_term[top] = surplus
    for cell, demand in curved_cells(model):
        q, cost = model.q[cell], model.S[cell]
        price = demand.inverse(q)
        model.demand_term[cell] = (price - cost) * demand(cost) + demand.benefit(q) - q * price


def add_benefit(model: Model) -> None:
    """``benefit[m]``: what the trips ``q`` are worth to a class, Σ ∫₀^q D⁻¹.

    With a shift open, the variables ``shift_trips`` are the trips by transit (level 0) and of each
    nest. The integral is then the tops', and each level takes off Σ q ln(q / (p⁰ q_nest)) / λ.
    """
    layout, demand = model.layout, model.layout.problem.demand
    terms: dict[str, list[Value]] = {name: [] for name in layout.classes}
    for cell, own in curved_cells(model):
        terms[cell[0]].append(own.benefit(model.q[cell]))
    model.shift_trips = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
    model.shift_balance = pyo.Constraint(pyo.Any)
    for name, m, cells, tops in _nested_classes(model):
        tree, below = demand.trees[m], [model.q[cell] for cell in cells]
        terms[name] += [float(demand.pivot[layout.cells[c]]) * model.q[c] for c in cells]
        for n, today in enumerate(tree.today[len(cells) :].tolist()):
            below.append(sized(model, model.shift_trips[name, 0, n], today))
            below[-1].value = today
        for height, (level, rate) in enumerate(zip(tree.levels, tree.rates, strict=True), start=1):
            above = [model.shift_trips[name, height, n] for n in range(level.size)]
            for n, total in enumerate(above):
                members = {i: below[level.member[i]] for i in level.entries(n)}
                total.value = sum(q.value for q in members.values())
                model.shift_balance[name, height, n] = total == sum(members.values())
                for component in (total, model.shift_balance[name, height, n]):
                    sized(model, component, total.value)
                for i, q in members.items() if len(members) > 1 else ():
                    terms[name].append(-q * (pyo.log(q / total) / rate + float(level.offset[i])))
            below = above
        for top, total in zip(tops, below, strict=True):
            top.bound(total)
            terms[name].append(top.benefit(total))
    model.benefit = pyo.Expression(model.classes, initialize={m: sum(t) for m, t in terms.items()})
