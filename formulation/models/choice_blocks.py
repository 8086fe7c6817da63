"""Route choice in a model, in its three forms: expected costs, entropy, and explicit shares.

All three walk the choice model's levels of nests. A nest is indexed ``(m, level, n)``. Level 0 is
the routes, and the nests of the last level are the cells.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from pigou.formulation.algebra import Value
from pigou.formulation.models.blocks import sized
from pigou.formulation.models.demand_blocks import add_chosen_trips
from pigou.formulation.models.nest_terms import excess, split_down
from pigou.formulation.models.registry import Model
from pigou.formulation.travellers.nests import Nests


def add_expected_costs(model: Model) -> None:
    """``route_cost[m, k]``, and ``S[m, r, s]`` tied to it by ``expected_cost`` (eq. 5).

    For logit that constraint is ln Σ exp(−θ (C − S)) = 0, which cannot underflow near a solution.
    """
    layout = model.layout
    model.route_cost = pyo.Expression(pyo.Any)
    model.S = pyo.Var(model.cells)
    model.nest_cost = pyo.Var(pyo.Any, dense=False)
    model.expected_cost = pyo.Constraint(pyo.Any)
    for name, m in layout.classes.items():
        link_cost = {a: model.cost[name, a] for a in layout.links}
        for k, _ in layout.items(m, 0):
            model.route_cost[name, k] = LinearExpression(
                [link_cost[a] for a in layout.route_links[k]]
            )
        below, *above = _costs(model, name)
        start = np.zeros(layout.routes.link_count)
        start[list(layout.links.values())] = [cost.value for cost in link_cost.values()]
        values = layout.routes.incidence @ start
        for height, (level, costs) in enumerate(
            zip(layout.problem.levels[m], above, strict=True), 1
        ):
            values, _ = level.choose(values)
            for n, cost in costs.items():
                sized(model, cost, layout.cost_unit).value = float(values[n])
                model.expected_cost[name, height, n] = excess(level, n, below, cost) == 0
                sized(model, model.expected_cost[name, height, n], layout.cost_unit)
            below = costs


def _costs(model: Model, name: str) -> list[dict[int, Value]]:
    """The cost of each of a class's routes, then of its nests level by level, which end with S."""
    layout, m = model.layout, model.layout.classes[name]
    return [
        {k: model.route_cost[name, k] for k, _ in layout.items(m, 0)},
        *(
            {n: model.nest_cost[name, height, n] for n, _ in layout.items(m, height)}
            for height in range(1, len(layout.problem.levels[m]))
        ),
        {w: model.S[cell] for cell, (own, w) in layout.cells.items() if own == m},
    ]


def add_chosen_flows(model: Model) -> None:
    """``f[m, k]`` = D(S) times the route's share, as expressions, and their link ``flow``."""
    layout = model.layout
    model.f = pyo.Expression(pyo.Any)
    add_chosen_trips(model)
    trips = {at: model.chosen_trips[cell] for cell, at in layout.cells.items()}
    for name, m in layout.classes.items():
        costs, levels = _costs(model, name), layout.problem.levels[m]
        for k, flow in split_down(levels, costs, {w: trips[m, w] for w in costs[-1]}).items():
            model.f[name, k] = flow
    _add_link_flows(model)


def add_route_flows(model: Model) -> None:
    """``f[m, k]`` ≥ 0 summing to q (eqs. 3 and 4), their link ``flow``, and ``dispersion[m]``.

    The dispersion is the money that makes travellers spread over routes: Σ f ln(f / q) / θ for
    logit, the like sum over each level for other models, and nothing for deterministic choice.
    """
    layout = model.layout
    model.f = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
    model.nest_flow = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
    model.entry_flow = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
    model.conservation = pyo.ConstraintList()
    model.dispersion = pyo.Expression(model.classes)
    for name, m in layout.classes.items():
        routes = layout.routes
        levels = layout.problem.levels[m] or [Nests(routes.pair, np.arange(routes.size), np.inf)]
        flows = {w: model.q[cell] for cell, (own, w) in layout.cells.items() if own == m}
        terms: list[Value] = []
        for height, level in reversed(list(enumerate(levels))):
            flows = _split_level(model, name, height, level, flows, terms)
        model.dispersion[name] = sum(terms)
    _add_link_flows(model)


def _split_level(
    model: Model, name: str, height: int, level: Nests, above: dict[int, Value], terms: list[Value]
) -> dict[int, Value]:
    """Split each nest's flow among its entries, add their terms, and return the flows below."""
    layout, m = model.layout, model.layout.classes[name]
    trips = dict(layout.items(m, height))
    below = {n: model.nest_flow[name, height, n] if height else model.f[name, n] for n in trips}
    # An item that is in one nest alone is its own entry, and needs no second variable.
    alone = np.bincount(level.member) == 1
    start = layout.choices[m][1][height] if layout.problem.levels[m] else layout.route_shares[m]
    entering = defaultdict(list)
    for n, total in above.items():
        entries = [i for i in level.entries(n) if level.member[i] in below]
        flows = []
        for i in entries:
            item, even = int(level.member[i]), 1 / len(entries)
            flow = below[item] if alone[item] else model.entry_flow[name, height, i]
            share = 0.9 * start[i] + 0.1 * even
            sized(model, flow, trips[item]).value = float(share * total.value)
            flows.append(flow)
            terms.append(float(level.offset[i]) * flow)
            if level.scale is None:
                sized(model, model.conservation.add(flow == even * total), trips[item])
            elif len(entries) > 1 and level.scale[n] < np.inf:
                terms.append(flow * pyo.log(flow / total) / float(level.scale[n]))
            if not alone[item]:
                entering[item].append(flow)
        if level.scale is not None:
            sized(model, model.conservation.add(sum(flows) == total), trips[item])
    for item, flows in entering.items():
        sized(model, below[item], trips[item]).value = sum(flow.value for flow in flows)
        sized(model, model.conservation.add(below[item] == sum(flows)), trips[item])
    return below


def _add_link_flows(model: Model) -> None:
    """``flow[m, a]``, the sum of a class's route flows over the link."""
    using: dict[Any, list[Value]] = defaultdict(list)
    for (name, k), flow in model.f.items():
        for a in model.layout.route_links[k]:
            using[name, a].append(flow)
    layout = model.layout
    model.flow = pyo.Var(model.classes, model.links)
    model.link_flow = pyo.Constraint(model.classes, model.links)
    for (name, a), flow in model.flow.items():
        unit = layout.flow_unit[layout.links[a]]
        sized(model, flow, unit).value = float(layout.flows[layout.classes[name], layout.links[a]])
        model.link_flow[name, a] = flow == sum(using[name, a])
        sized(model, model.link_flow[name, a], unit)
