"""What a sweep is asked to do, and the batches of cases that do it."""

import inspect
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from os import PathLike
from typing import Any

import numpy as np

from pigou.api import solve
from pigou.arguments import as_instance, as_scheme, as_tollable, as_tolls
from pigou.formulation.errors import InputError
from pigou.formulation.instance import Instance, Source
from pigou.formulation.models.registry import formulations
from pigou.instances import load_instance
from pigou.instances.file.document import unknown_key
from pigou.instances.tables.reading import within_limit
from pigou.outputs import provenance
from pigou.running import run
from pigou.solvers.trials.rules import Rule
from pigou.sweeps.batch import Batch

MAX_CASES = 100_000

Point = Mapping[str, Any]
"""One value for each key of the grid."""


def _options(job: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(job).parameters.values()
    return [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]


SOLVE_OPTIONS = [name for name in _options(solve) if name not in ("start", "residual")]
RUN_OPTIONS = [name for name in _options(run) if name != "seeds"]


@dataclass(frozen=True, eq=False)
class Grid:
    """Every combination of some values, under each rule and seed.

    Attributes:
        source: An instance, what ``load_instance`` takes, or a function that makes an instance.
        varied, fixed: Values by key. A key is an option of ``solve`` or ``run``, or else it goes
            to the source.
        rules: Without any, each point is only solved.
    """

    source: Any
    varied: Mapping[str, Sequence[Any]]
    fixed: Mapping[str, Any]
    rules: Sequence[Rule]
    seeds: Sequence[int]

    @classmethod
    def of(
        cls,
        source: Any,
        varied: Mapping[str, Any],
        fixed: Mapping[str, Any],
        rules: Any,
        seeds: Any,
    ) -> "Grid":
        """The grid for what a user gave. Checks that need no file to be read are made here."""
        if isinstance(seeds, int | np.integer):
            within_limit("the sweep", int(seeds), MAX_CASES, "seeds")
            seeds = range(seeds)
        seeds = _values("seeds", seeds)
        if not all(isinstance(seed, int) and seed >= 0 for seed in seeds):
            raise InputError("seeds must be a count, or whole numbers from 0 up")
        listed = rules.split(",") if isinstance(rules, str) else rules
        chosen = [Rule.of(rule) for rule in ([rules] if isinstance(rules, Rule) else listed)]
        if not chosen and seeds != [0]:
            raise InputError("seeds are for trial and error, so give a rule too")
        values = {key: _values(key, own) for key, own in varied.items()}
        grid = cls(source, values, fixed, list({r.label: r for r in chosen}.values()), seeds)
        within_limit("the sweep", grid.size, MAX_CASES, "cases")
        for key in (*varied, *fixed):
            grid._check(key)
        return grid

    def _check(self, key: str) -> None:
        if key in self.varied and key in self.fixed:
            raise InputError(f"{key} is both varied and set")
        if key in self.options:
            return
        if key in ("rule", "rules", "seed", "seeds"):
            raise InputError(f"{key.rstrip('s')}s have an option of their own, and are not a key")
        if key in (*RUN_OPTIONS, *SOLVE_OPTIONS):
            cause = "cannot be used with rules" if self.rules else "needs a rule of trial and error"
            raise InputError(f"{key} {cause}")
        if isinstance(self.source, Instance):
            raise InputError(
                f"{key} cannot be set in an instance that is already built. Give its file, or a "
                f"function that takes the keys and returns an instance."
            )
        if not callable(self.source) and "." not in key and key not in ("name", "classes"):
            raise InputError(unknown_key(key, self.options))

    @property
    def options(self) -> list[str]:
        """The keys that go to ``run`` or ``solve``."""
        return RUN_OPTIONS if self.rules else SOLVE_OPTIONS

    @property
    def size(self) -> int:
        """The number of cases."""
        return math.prod(map(len, self.varied.values())) * (len(self.rules) or 1) * len(self.seeds)

    def points(self) -> Iterator[Point]:
        """Each combination of values, with the last key changing fastest."""
        for values in product(*self.varied.values()):
            yield dict(zip(self.varied, values, strict=True))

    def instance_at(self, point: Point) -> Instance:
        """Read or make a point's instance."""
        keys = {k: value for k, value in {**self.fixed, **point}.items() if k not in self.options}
        if isinstance(self.source, Instance):
            return self.source
        return self.source(**keys) if callable(self.source) else load_instance(self.source, keys)

    def batch_at(self, point: Point, instance: Instance) -> tuple[Batch, dict[str, str]]:
        """A point's batch, and the hashes of its files. All are read, as workers share no disk."""
        options = {k: value for k, value in {**self.fixed, **point}.items() if k in self.options}
        files = dict(instance.source.files)
        named = (options.get(key) for key in ("tolls", "tollable"))
        files |= provenance.hashed(own for own in named if isinstance(own, str | PathLike))
        if "tolls" in options:
            tolls = as_tolls(options["tolls"], instance.network, instance.classes)
            options["tolls"] = "marginal" if tolls is None else tolls
        if "tollable" in options:
            options["tollable"] = as_tollable(options["tollable"], instance.network)
        if options.get("scheme") is not None:
            options["scheme"] = as_scheme(options["scheme"], instance)
            files |= options["scheme"].source
        if options.get("prior") is not None:
            options["prior"] = _with_its_routes(as_instance(options["prior"]))
            files |= options["prior"].source.files
        method = options.get("method", "auto")
        formulation = None if method in ("auto", "newton") else formulations().get(method)
        return Batch(
            replace(_with_its_routes(instance), source=Source()), options, formulation
        ), files


def _with_its_routes(instance: Instance) -> Instance:
    """A stored case is known by the rule that made its routes, whatever the default was."""
    return replace(instance, routes=instance.route_rule)


def _values(key: str, given: Any) -> list[Any]:
    """The distinct values of a key, as plain Python."""
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"{key} needs a list of values, not {given!r}")
    if isinstance(given, range):
        within_limit(key, len(given), MAX_CASES, "values")
    values = [value.item() if isinstance(value, np.generic) else value for value in given]
    if not values:
        raise InputError(f"{key} needs at least one value")
    return list({provenance.fingerprint(value): value for value in values}.values())
