"""The many forms in which the public functions take an instance, tolls and schemes."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, count
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from pigou import instances
from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError, PigouWarning, some
from pigou.formulation.instance import Instance
from pigou.formulation.network.counts import Counts
from pigou.formulation.network.network import Network
from pigou.formulation.pricing.charge import Charge
from pigou.formulation.pricing.charges import Chargeable
from pigou.formulation.pricing.scheme import Scheme
from pigou.formulation.pricing.tollable import Tollable
from pigou.formulation.problem import Problem
from pigou.formulation.task import Task
from pigou.formulation.travellers.classes import UserClass
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.optimum import methods
from pigou.solvers.optimum.prepare import prepare
from pigou.solvers.solution.solution import Solution

InstanceLike: TypeAlias = Instance | Problem | str | PathLike[str]
"""An instance, a prepared problem, or what ``load_instance`` takes."""


def as_instance(given: InstanceLike) -> Instance:
    """The instance, loaded if need be."""
    if isinstance(given, Problem):
        return given.instance.without_gates
    return (
        given.without_gates if isinstance(given, Instance) else instances.load_instance(str(given))
    )


def as_problem(given: InstanceLike, options: SolverOptions, method: str = "auto") -> Problem:
    """The problem, prepared if need be."""
    if isinstance(given, Problem):
        return given.with_gates(())
    for_ipopt = method not in (methods.AUTO, *methods.NATIVE)
    return prepare(as_instance(given), options, for_ipopt=for_ipopt)


def as_task(
    given: InstanceLike,
    options: SolverOptions,
    method: str = "auto",
    tolls: Any = "marginal",
    tollable: Any = None,
    start: Any = None,
    scheme: Any = None,
) -> Task:
    """The task. All that can be refused without building routes is refused before that."""
    instance = as_instance(given)
    tolls = as_tolls(tolls, instance.network, instance.classes)
    scheme = as_chargeable(instance, tollable, scheme)
    if scheme is not None and tolls is not None:
        raise InputError(
            "give either tolls or what may be charged, not both. A scheme can hold fixed tolls."
        )
    goal = Task.type_for(tolls, scheme).goal
    methods.named(method, instance).require_sound(instance, goal)
    problem = as_problem(given if isinstance(given, Problem) else instance, options, method)
    if isinstance(start, Solution):
        task = Task(problem, tolls, scheme, start.class_flows, start.payments)
        labels = (own.instance.graph.link_ids for own in (start, task.problem))
        return start.continued(task) if np.array_equal(*labels) else task
    return Task(
        problem, tolls, scheme, None if start is None else np.atleast_2d(_numbers(start, "flows"))
    )


def as_tolls(given: Any, network: Network, classes: Sequence[UserClass] = ()) -> Floats | None:
    """A toll for each link, or for each of these classes and link, or None for ``"marginal"``.

    Tolls are ``"none"``, a file, a data frame, one number a link, or a mapping by link id. A series
    is such a mapping if its index is named ``link``. A mapping holds in every period.
    """
    if isinstance(given, str) and given in ("marginal", "none"):
        return None if given == "marginal" else np.zeros(network.size)
    if given is None:
        raise InputError('tolls=None is ambiguous. Write "none" or "marginal".')
    if is_table(given):
        return instances.read_tolls(given, network, classes)
    if hasattr(given, "to_dict") and _by_id(given.index, network):
        links, values = given.index.tolist(), given.tolist()
    elif isinstance(given, Mapping):
        links, values = [*given], [*given.values()]
    else:
        return _numbers(given, "tolls")
    at, tolls = network.original.find_links(links), np.zeros(network.original.size)
    if len(twice := np.flatnonzero(np.bincount(at, minlength=1) > 1)):
        raise InputError(
            f"there are several tolls for {some(map(network.original.describe, twice))}"
        )
    tolls[at] = _numbers(values, "tolls")
    return np.resize(tolls, network.size)


def _by_id(index: Any, network: Network) -> bool:
    """Whether a series is indexed by link id. What is left of a default index is not."""
    if index.name == "link":
        return True
    if index.tolist() == list(range(network.size)):
        return False
    raise InputError(
        "a series of tolls must have every link in order, or else link ids in an index named "
        "'link'. Use series.rename_axis('link'), or give the whole data frame."
    )


def as_tollable(given: Any, network: Network) -> Tollable | None:
    """Tollable links from a file, a data frame, or their ids."""
    if given is None or isinstance(given, Tollable):
        return given
    if is_table(given):
        return instances.read_tollable(given, network)
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise InputError("tollable must be a list of link ids, or Tollable(links, lower, upper)")
    return Tollable(given)


def as_scheme(given: Any, instance: Instance) -> Scheme:
    """A scheme from its file, a dictionary of the file's contents, or its charges."""
    if isinstance(given, str | PathLike | Mapping):
        return instances.read_scheme(given, instance)
    if not isinstance(given, Scheme | Charge | list | tuple):
        raise InputError("a scheme must be a scheme file, a pigou.Scheme, or its charges")
    scheme = given if isinstance(given, Scheme) else Scheme(given)  # type: ignore[arg-type]
    scheme.pricing(instance)
    return scheme


def as_levied(given: Any, instance: Instance) -> Scheme | Floats | None:
    """Tolls as for ``as_tolls``, or else a scheme whose levels are all fixed."""
    is_file = isinstance(given, str | PathLike) and Path(given).suffix.casefold() == ".toml"
    if not (is_file or isinstance(given, Scheme | Charge)):
        return as_tolls(given, instance.network, instance.classes)
    if not (scheme := as_scheme(given, instance)).is_fixed:
        raise InputError(f"to be judged, {scheme.name} needs a level for each of its charges")
    return scheme


def levied_on(task: Task, given: Scheme | Floats) -> tuple[Task, Floats]:
    """Those tolls on the arcs of the task, which gets their gates unless it has a scheme."""
    instance = task.problem.instance
    if not isinstance(given, Scheme):
        return task, instance.on_arcs(given)
    if task.scheme is None:
        task = replace(task, problem=task.problem.with_gates(given.gates(instance)), start=None)
    elif not {*given.gates(instance)} <= {*instance.gates}:
        raise InputError(
            f"each cap and charge per trip of {given.name} must be one of the scheme's too, with "
            "the same name and links"
        )
    return task, given.pricing(task.problem.instance).given


def as_schemes(given: Any, instance: Instance) -> dict[str, Scheme]:
    """Schemes by their names, from a mapping or a list. A name that recurs gets a number."""
    if not isinstance(given, Mapping | list | tuple) or not given:
        raise InputError("give a list of schemes, or a mapping from their names to them")
    named: dict[str, Scheme] = {}
    for key, own in given.items() if isinstance(given, Mapping) else enumerate(given):
        scheme = as_scheme(own, instance)
        stem = str(key) if isinstance(given, Mapping) else scheme.name
        name = next(n for n in chain([stem], (f"{stem} {k}" for k in count(2))) if n not in named)
        named[name] = replace(scheme, name=name)
    return named


def as_chargeable(instance: Instance, tollable: Any, scheme: Any) -> Chargeable | None:
    """Whichever of tollable links and a scheme was given. The result is valid as ``scheme``."""
    if scheme is None:
        return as_tollable(tollable, instance.network)
    if tollable is not None:
        raise InputError(
            "give either tollable links or a scheme, not both. A scheme can hold the links, as a "
            'charge with links = "FILE" and each = true.'
        )
    return scheme if isinstance(scheme, Tollable) else as_scheme(scheme, instance)


def is_table(given: Any) -> bool:
    """Whether counts, tolls or links are a file or a data frame."""
    return isinstance(given, str | PathLike) or hasattr(given, "columns")


def as_counts(given: Any, instance: Instance) -> Counts:
    """Counts from a file, a data frame, a solution, or an array by link or by class and link."""
    if isinstance(given, Counts):
        return given
    if is_table(given):
        return instances.read_counts(given, instance.network, instance.classes)
    try:
        values = np.array(getattr(given, "class_flows", given), dtype=float)
    except (TypeError, ValueError):
        raise InputError("counts are a file, a data frame, or numbers") from None
    values = instance.on_own_slices(values, flows=True)
    if values.ndim != 2:
        return Counts(values)
    return Counts.of_classes(values, np.resize(instance.network.preload, values.shape[1]))


def as_charged(given: Any, instance: Instance) -> Floats:
    """The tolls that were charged, in any form that ``solve`` takes."""
    size, tolls = instance.network.size, as_tolls(given, instance.network, instance.classes)
    shapes, tolls = ((size,), (len(instance.classes), size)), instance.on_own_slices(tolls)
    if tolls is None or tolls.shape not in shapes or not np.isfinite(tolls).all():
        raise InputError(f"the tolls that were charged need a number for all {size} links")
    return instance.plain_tolls(tolls)


def tolls_in(given: Any, instance: Instance) -> Floats | None:
    """The tolls that a table or a solution holds, if it holds any."""
    from pigou.instances.readers.tolls import NOT_ON_LINKS, tolls_beside_counts

    if is_table(given):
        return tolls_beside_counts(given, instance.network, instance.classes)
    if not isinstance(given, Solution):
        return None
    if given.charges_trips:
        raise InputError(f"this solution {NOT_ON_LINKS}")
    return as_charged(given.payments, instance)


def _numbers(given: Any, what: str) -> Floats:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers") from None


def warn(messages: Iterable[str]) -> None:
    """Raise each message as a warning at the user's call of a public function."""
    for message in messages:
        warnings.warn(message, PigouWarning, stacklevel=3)
