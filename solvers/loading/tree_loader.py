"""Logit on generated routes, which are loaded on their prefix trees and never listed."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from pigou.formulation.arrays import Floats, Ints
from pigou.formulation.compiled import in_threads
from pigou.formulation.errors import TooLargeError
from pigou.formulation.problem import Problem
from pigou.formulation.routes.tree_kernel import Trees
from pigou.formulation.routes.trees import RouteTrees
from pigou.formulation.travellers.pair_demand import Slope
from pigou.solvers.loading import tree_kernel as kernel
from pigou.solvers.loading.loaders import MAX_SHARES, Loader
from pigou.solvers.loading.stretches import contracted
from pigou.solvers.loading.tree_kernel import Couples

_NONE = np.zeros(0, complex)
TASKS = 4
"""The parts that a loading is cut into, each with flows of its own on all stretches."""


class _Part(NamedTuple):
    """A block of trees for two classes, or for the last one: each route's pair and shares, and
    where it lies in an array by class and pair."""

    trees: Trees
    pair: Ints
    share: Floats
    at: tuple[slice, slice]


class TreeLoader(Loader):
    """Logit on prefix trees, by the compiled kernel on all cores."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        routes = problem.paying(problem.instance.running_cost)
        assert isinstance(routes, RouteTrees)
        self._routes = routes
        self._blocks, self._stretches = contracted(routes)
        self._theta = problem.instance.theta
        if problem.terms > MAX_SHARES:
            raise TooLargeError(
                f"{len(self._theta)} classes on {problem.route_count:,.0f} routes are past the "
                f"limit of {MAX_SHARES:,} for their product. Use fewer classes or zones."
            )
        classes = len(self._theta)
        self._couples = [slice(m, min(m + 2, classes)) for m in range(0, classes, 2)]
        self._shares = [np.zeros((len(self._couples), len(b.end), 2)) for b in self._routes.blocks]
        self._pair = [
            np.arange(len(block.destination), dtype=np.uint32).repeat(np.diff(block.route_start))
            for block in self._routes.blocks
        ]

    def _sweep(
        self, link_values: Floats | None, work: Callable[[_Part, Floats], Floats | None]
    ) -> Floats:
        """Hand ``work`` each block and couple of classes, with these class link values summed along
        its routes, and put the route flows that it returns on the links."""
        blocks, classes, stretches = self._blocks, len(self._theta), self._stretches
        links = np.zeros((len(self._couples), self._routes.link_count), complex)
        if link_values is not None:
            links.real, links.imag[: classes // 2] = link_values[::2], link_values[1::2]
            values = [kernel.outward(stretches, own) for own in links]

        def task(first: int) -> Couples | None:
            carried = None
            for n, (c, couple) in product(
                range(first, len(blocks), TASKS), enumerate(self._couples)
            ):
                sums = _NONE if link_values is None else kernel.outward(blocks[n], values[c])
                at = couple, self._routes.spans[n]
                part = _Part(blocks[n], self._pair[n], self._shares[n][c], at)
                if (flows := work(part, sums.view(float).reshape(-1, 2))) is not None:
                    if carried is None:
                        carried = np.zeros((len(links), len(stretches.end)), complex)
                    kernel.inward(blocks[n], flows.view(complex).ravel(), carried[c])
            return carried

        tasks = range(min(TASKS, len(blocks)))
        found = in_threads(task, tasks, size=self.problem.terms)
        links[:] = 0
        if loaded := [own for own in found if own is not None]:
            for flows, own in zip(sum(loaded[1:], loaded[0]), links, strict=True):
                kernel.inward(stretches, flows, own)
        return np.stack([links.real, links.imag], axis=1).reshape(2 * len(links), -1)[:classes]

    def _choose(self, link_costs: Floats) -> Floats:
        found = np.empty(self.problem.pairs.trips.shape)
        self._sweep(
            link_costs,
            lambda part, costs: kernel.choose(
                part.trees.route_start, costs, self._theta[part.at[0]], part.share, found[part.at]
            ),
        )
        return found

    def _split(self, trips: Floats) -> Floats:
        return self._sweep(
            None, lambda part, _: kernel.split(part.pair, part.share, trips[part.at])
        )

    def _skim(self, values: Floats) -> Floats:
        means = np.zeros(self.problem.pairs.trips.shape)
        self._sweep(
            values, lambda part, sums: kernel.average(part.pair, part.share, sums, means[part.at])
        )
        return means

    def _respond(self, trips: Floats, slope: Slope, sharpness: float, change: Floats) -> Floats:
        # Each block follows its own curves in one pass. Only what joins blocks needs one before it.
        coupled = slope.between(self._skim(change)) if slope.couplings else None

        def respond(part: _Part, dearer: Floats) -> Floats:
            means = np.zeros(trips[part.at].shape)
            kernel.average(part.pair, part.share, dearer, means)
            more = slope.own[part.at] * means + (0.0 if coupled is None else coupled[part.at])
            theta = sharpness * self._theta[part.at[0]]
            return kernel.respond(part.pair, part.share, trips[part.at], more, means, theta, dearer)

        return self._sweep(change, respond)
