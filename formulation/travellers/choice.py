"""Route choice models."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError, require_positive
from pigou.formulation.network.network import Network
from pigou.formulation.routes.sets import ListedRoutes, ticks
from pigou.formulation.travellers.nests import Nests
from pigou.formulation.travellers.rates import require_rate
from pigou.formulation.variant import Variant


@dataclass(frozen=True)
class ChoiceModel(Variant, ABC):
    """How the travellers of a pair split among its routes.

    A subclass adds its parameters as fields and writes ``levels``. A class's own θ replaces the
    field ``theta``. One that sets ``ordered`` gets each pair's routes from the quickest to the
    slowest, in an order that owes nothing to names or to the order of rows.
    """

    family: ClassVar[str] = "choice model"
    registry: ClassVar[dict[str, Any]] = {}
    stochastic: ClassVar[bool] = True
    ordered: ClassVar[bool] = False

    @abstractmethod
    def levels(self, routes: ListedRoutes, network: Network) -> list[Nests]:
        """The model as levels of nests, from the routes up to the pairs."""

    def sensitivity(self, levels: Callable[[], list[Nests]]) -> float:
        """How readily travellers change their route for a unit of money: the greatest scale of the
        ``levels``, which take a list of routes."""
        return max(n.scale.max() for n in levels() if n.scale is not None)

    def terms(self, counts: Floats) -> float:
        """The entries of the first level, for pairs with these numbers of routes.

        Size limits are checked against this before any route is listed.
        """
        return float(counts.sum())


@dataclass(frozen=True)
class Deterministic(ChoiceModel, name="deterministic"):
    """Everyone takes a cheapest route: Wardrop's equilibrium, as in Yang, Meng and Lee (2004)."""

    stochastic: ClassVar[bool] = False

    def levels(self, routes: ListedRoutes, network: Network) -> list[Nests]:
        return []

    def sensitivity(self, levels: Callable[[], list[Nests]]) -> float:
        return np.inf


@dataclass(frozen=True)
class _RandomUtility(ChoiceModel):
    theta: Any = "2/minute"
    """A ``Rate``. In ``Instance.choices`` it is always a number, per unit of money."""

    def __post_init__(self) -> None:
        require_rate("theta", self.theta, "theta")


@dataclass(frozen=True)
class Logit(_RandomUtility, name="logit"):
    """S = −ln Σ exp(−θ C) / θ, with θ per unit of money, or text such as ``"2/minute"``."""

    def levels(self, routes: ListedRoutes, network: Network) -> list[Nests]:
        return [Nests(routes.pair, np.arange(routes.size), self.theta)]

    def sensitivity(self, levels: Callable[[], list[Nests]]) -> float:
        return self.theta if type(self) is Logit else super().sensitivity(levels)


@dataclass(frozen=True)
class PathSizeLogit(_RandomUtility, name="path-size"):
    """Logit with each route's weight times PS^γ, from Ben-Akiva and Bierlaire (1999).

    PS is the part of a route's free-flow time that is its own, where a link used by n routes of
    the pair is 1 / n its own.
    """

    gamma: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("gamma", self.gamma, or_zero=True)

    def levels(self, routes: ListedRoutes, network: Network) -> list[Nests]:
        route = np.repeat(np.arange(routes.size), np.diff(routes.start))
        use = routes.pair[route] * network.size + routes.links
        _, which, users = np.unique(use, return_inverse=True, return_counts=True)
        time = ticks(network.free_flow_time)[routes.links]
        size = np.bincount(route, time / users[which]) / np.bincount(route, time)
        offset = -self.gamma * np.log(size) / self.theta
        return [Nests(routes.pair, np.arange(routes.size), self.theta, offset)]


@dataclass(frozen=True)
class PairedCombinatorialLogit(_RandomUtility, name="pcl"):
    """A nest for every two routes of a pair, from Koppelman and Wen (2000).

    exp(−θ S) = Σ_{k<j} [exp(−θ C_k / μ) + exp(−θ C_j / μ)]^μ / (K − 1) over K routes, where
    μ = 1 − σ. The similarity σ is the free-flow time that two routes share, over the geometric
    mean of their times, and at most ``max_similarity``.
    """

    max_similarity: float = 0.95

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.max_similarity < 1:
            cause = f"max_similarity must be from 0 to below 1: {self.max_similarity}"
            raise InputError(cause, key="max_similarity")

    def terms(self, counts: Floats) -> float:
        return float(np.maximum(counts * (counts - 1), 1).sum())

    def levels(self, routes: ListedRoutes, network: Network) -> list[Nests]:
        members, sizes, similarity, pair = [], [], [], []
        for w, (first, shared) in enumerate(routes.overlaps(ticks(network.free_flow_time))):
            k, j = np.triu_indices(len(shared), 1)
            alone = len(shared) == 1
            members.append([first] if alone else first + np.column_stack([k, j]).ravel())
            sizes.append([1] if alone else np.full(len(k), 2))
            own = np.sqrt(shared.diagonal())
            similarity.append([0.0] if alone else shared[k, j] / (own[k] * own[j]))
            pair.append(np.full(max(len(k), 1), w))
        upper = np.concatenate(pair)
        couples = np.arange(len(upper))
        mu = 1 - np.concatenate(similarity).clip(max=self.max_similarity)
        allocation = np.log(np.maximum(routes.counts - 1, 1)) / self.theta
        return [
            Nests(couples.repeat(np.concatenate(sizes)), np.concatenate(members), self.theta / mu),
            Nests(upper, couples, self.theta, allocation[upper]),
        ]


@dataclass(frozen=True)
class Probit(_RandomUtility, name="probit"):
    """Utility is −θ C plus a normal error on each link (the paper's eq. 7).

    A link's error has a variance of ``variance`` per minute of its free-flow time, so routes are
    correlated as far as they overlap. S is the mean, over fixed quasi-random draws, of a sharp
    logit's S, which keeps it smooth and concave. That logit's scale of noise is ``smoothing``
    times the spread of the errors among the pair's routes.
    """

    ordered: ClassVar[bool] = True  # A pair's nth route takes the nth dimension of the draws.

    variance: float = 0.2
    draws: int = 256
    smoothing: float = 0.1
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("variance", self.variance)
        require_positive("smoothing", self.smoothing)
        require_positive("seed", self.seed, or_zero=True)
        if self.draws < 2 or self.draws & (self.draws - 1):
            raise InputError(f"draws must be a power of 2 from 2 up, not {self.draws}", key="draws")

    def terms(self, counts: Floats) -> float:
        return float(np.where(counts > 1, counts * self.draws, 1).sum())

    def levels(self, routes: ListedRoutes, network: Network) -> list[Nests]:
        normal = self._normal_draws(int(routes.counts.max()))
        variances = self.variance * 1e-6 * ticks(network.free_flow_time) / self.theta**2
        members, errors, scales = [], [], []
        for first, covariance in routes.overlaps(variances):
            size = len(covariance)
            # An error common to all routes moves neither shares nor S, so only the rest is drawn.
            centre = np.eye(size) - 1 / size
            centred = centre @ covariance @ centre
            mean = centred.trace() / size
            # Under a triangular root, the first routes lean on the first and most even dimensions.
            root = np.linalg.cholesky(centred + (1e-9 * mean or 1e-300) * np.eye(size)).T
            error = normal[: self.draws if size > 1 else 1, :size] @ root
            members.append(first + np.tile(np.arange(size), len(error)))
            errors.append(error.ravel())
            scales.append(1 / (self.smoothing * np.sqrt(mean)) if size > 1 else self.theta)
        pair = np.arange(len(scales)).repeat(np.where(routes.counts > 1, self.draws, 1))
        draws = np.arange(len(pair))
        nest = draws.repeat(routes.counts[pair].astype(int))
        return [
            Nests(nest, np.concatenate(members), np.array(scales)[pair], np.concatenate(errors)),
            Nests(pair, draws, None),
        ]

    def _normal_draws(self, dimensions: int) -> Floats:
        """Sobol points under a seeded digital shift, with their mirror images so the mean is 0."""
        from scipy.special import ndtri
        from scipy.stats import qmc

        points = qmc.Sobol(dimensions, scramble=False, bits=30).random(self.draws // 2)
        shift = np.random.default_rng(self.seed).integers(2**30, size=dimensions)
        half = ndtri((((points * 2**30).astype(np.int64) ^ shift) + 0.5) / 2**30)
        return np.concatenate([half, -half])
