"""Everything that can be said about an instance without solving it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pigou.formulation.instance import Instance
from pigou.formulation.pairs import Pairs
from pigou.formulation.problem import Problem
from pigou.formulation.routes.efficient import EfficientRoutes
from pigou.instances.file.load import InstanceSource, read_instance
from pigou.instances.file.warnings import typical_trip_minutes
from pigou.instances.tables.reading import Reading


@dataclass(frozen=True)
class Check:
    """What a check found.

    Attributes:
        problems: What keeps the instance from being solved.
        facts: Sizes and units, as far as the problems let them be known.
        methods: For each method, None if it fits, or else the reason why not.
        unused: The columns and tables that nothing reads, by the file or folder that has them.
    """

    problems: list[str]
    warnings: list[str]
    notes: list[str]
    facts: dict[str, Any] = field(default_factory=dict)
    methods: dict[str, str | None] = field(default_factory=dict)
    unused: dict[str, list[str]] = field(default_factory=dict)


def check_instance(source: InstanceSource, overrides: Mapping[str, Any] | None = None) -> Check:
    """Read an instance and build its routes, going on past each problem where that is possible."""
    reading, facts, methods = Reading(), dict[str, Any](), dict[str, str | None]()
    with reading.attempt():
        if instance := read_instance(source, overrides or {}, reading):
            facts |= _network_facts(instance)
            if instance.has_demand:
                methods = _methods(_problem(instance, facts, reading), reading)
            else:
                reading.warn("Some class has no trips, so only a campaign can use this instance.")
    problems = list(dict.fromkeys(map(str, reading.problems)))
    if not facts:  # Much was not read only because the reading ended early.
        return Check(problems, reading.warnings, reading.notes)
    return Check(problems, reading.warnings, reading.all_notes(), facts, methods, reading.unused)


def _network_facts(instance: Instance) -> dict[str, Any]:
    network, own = instance.network.original, instance.source.settings["network"]
    weights = network.cross_weights
    return {
        "name": instance.name,
        "links": network.size,
        "congestible_links": int(network.congestible.sum()),
        **({} if weights is None else {"interactions": weights.nnz}),
        **({"turns": len(network.turns.by_links())} if network.turns else {}),
        "nodes": len(network.nodes),
        "centroids": int((~network.through).sum()),
        "nodes_with_coordinates": int(np.isfinite(network.positions[:, 0]).sum()),
        **{name: own[name] for name in own if name.endswith("_unit")},
        "classes": len(instance.named),
        **({"periods": len(instance.periods)} if instance.periods else {}),
        **({"length_unit": network.length_unit} if network.length_unit else {}),
    }


def _problem(instance: Instance, facts: dict[str, Any], reading: Reading) -> Problem:
    """The instance with its routes. The facts grow as each step succeeds."""
    pairs = Pairs.of(instance)
    facts["trips"] = float(pairs.trips.sum()) + pairs.within_zones + pairs.without_route
    facts["trips_within_zones"] = float(pairs.within_zones)
    facts["typical_trip_minutes"] = typical_trip_minutes(instance.network, instance.tables[0])
    facts["route_kind"] = instance.route_rule.name
    problem = Problem.of(instance, pairs)
    pairs = problem.pairs
    facts["trips_without_route"] = float(pairs.without_route)
    zones = instance.network.nodes[np.union1d(pairs.origin, pairs.destination)]
    facts["zones"] = len(np.unique(zones))
    facts["pairs"] = len(pairs.origin)
    facts["routes"] = problem.route_count
    if isinstance(problem.routes, EfficientRoutes):
        facts["origin_link_pairs"] = problem.routes.arcs
    for text in pairs.warnings():
        reading.warn(text)
    return problem


def _methods(problem: Problem, reading: Reading) -> dict[str, str | None]:
    from pigou.solvers.optimum.methods import fit

    methods = fit(problem)
    if None not in methods.values():
        reading.refuse("no method fits this instance")
    return methods
