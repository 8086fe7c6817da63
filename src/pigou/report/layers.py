"""Values on a map, and the colours that stand for them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats, Ints
from pigou.formulation.instance import Instance
from pigou.formulation.network.network import Network


def _ramp(on_light: str, on_dark: str) -> list[tuple[str, str]]:
    return list(zip(on_light.split(), on_dark.split(), strict=True))


# Greater values stand out more: they are darker on a light page, and lighter on a dark one.
QUIET, UNKNOWN = _ramp("#c9ced6 #e6e1d3", "#48515e #3d3a30")
WARM = _ramp("#f3c569 #ec9740 #d95f36 #b02c45 #651a52", "#8d4a86 #c4536c #ea7a4c #f8b04c #fdeb8f")
BLUE = _ramp("#a9cfe8 #6baed6 #3484bf #17589c #0c3166", "#33648f #3f87c4 #62aeea #9ed3fb #dcf0ff")
RED = _ramp("#f7c59f #f09a63 #dd6236 #b4311f #731410", "#94553a #c8683c #f28a4e #ffb98a #ffe3cc")


@dataclass(frozen=True, eq=False)
class Shade:
    """A range of values and its look. ``strength`` is 0 for next to nothing, and at most 1."""

    label: str
    colour: str
    on_dark: str
    strength: float

    @property
    def width(self) -> float:
        """The width of its lines in pixels, on a small network."""
        return 1.3 + 4.2 * self.strength


@dataclass(frozen=True, eq=False)
class Layer:
    """One map.

    Attributes:
        bands: From the lowest values up.
        edges: The value at which each band starts, as text for a scale.
        band_of: The position in ``bands`` of each link, or of each of ``nodes``.
        nodes: For a map of nodes, the position and the value of each that is drawn.
    """

    title: str
    unit: str
    bands: list[Shade]
    edges: list[str]
    band_of: Ints
    nodes: Sequence[tuple[int, float]] | None = None

    @property
    def is_blank(self) -> bool:
        """Whether every value is next to nothing."""
        return not any(self.bands[own].strength for own in np.unique(self.band_of))


def charged(links: Any, instance: Instance) -> dict[str, Any]:
    """What a trip on each link alone pays: a car's under an empty name, and then that of each class
    which does not pay its pce times as much. Any that pays nothing is left out, unless all do."""
    parts = [part for part in ("toll", "trip_charge") if part in links]
    car: Any = sum(links[part] for part in parts)
    found: dict[str, Any] = {"": car}
    for name, rows in instance.named.items():
        pce = instance.pce[rows[0]]
        own = sum(links.get(f"{part}_{name}", pce * links[part]) for part in parts)
        found |= {} if np.allclose(own, pce * car, 1e-9, 0, equal_nan=True) else {name: own}
    return {name: own for name, own in found.items() if own.any()} or {"": car}


def toll_layers(cases: Mapping[str, Any], instance: Instance, more: int = 0) -> list[Layer]:
    """A map of the first who is ``charged`` in each table of links, by the end of its title, and
    then of so many ``more`` in the first table."""
    each = [
        [(end, *own) for own in charged(links, instance).items()] for end, links in cases.items()
    ]
    tolls, units = {}, []
    for end, name, paid in [own[0] for own in each] + each[0][1 : 1 + more]:
        title = "Tolls" + " and trip charges" * ("trip_charge" in cases[end]) + end
        tolls[title + f", {name}" * bool(name)] = paid
        units.append(f"{instance.currency or 'money'} per {'vehicle' if name else 'car'}")
    return [replace(own, unit=u) for own, u in zip(on_one_scale(tolls, ""), units, strict=True)]


def flow_change_layers(flows: Mapping[str, Any], links: Any, instance: Instance) -> list[Layer]:
    """A map of each of these flows less the baseline's, which ``links`` has."""
    before = np.asarray(links.get(instance.baseline.key("flow"), links["flow"]))
    changes = {title: np.asarray(own) - before for title, own in flows.items()}
    noise = 1e-6 * np.nan_to_num(links["flow"].max())
    return on_one_scale(changes, f"vehicles, against {instance.baseline.words}", noise, signed=True)


def toll_layer(links: Any, instance: Instance) -> Layer:
    """The tolls."""
    return toll_layers({"": links}, instance)[0]


def flow_change_layer(links: Any, instance: Instance) -> Layer:
    """The flows less the baseline's."""
    return flow_change_layers({"Change in flow": links["flow"]}, links, instance)[0]


def on_one_scale(
    values: Mapping[str, Any], unit: str, noise: float = 1e-9, signed: bool = False
) -> list[Layer]:
    """Maps that are meant to be compared, by title: a colour means the same on each."""
    joined = link_layer("", unit, np.concatenate([*values.values()]), noise, signed)
    parts = zip(values, np.split(joined.band_of, len(values)), strict=True)
    return [replace(joined, title=title, band_of=own) for title, own in parts]


def node_layer(
    title: str,
    unit: str,
    values: Mapping[Any, float],
    network: Network,
    noise: float = 1e-9,
    signed: bool = False,
    gains: bool = False,
) -> Layer:
    """A disc at each node whose id is in ``values``. The rest is as for ``link_layer``."""
    position = {node: n for n, node in enumerate(network.nodes.tolist())}
    nodes = [(position[node], float(value)) for node, value in values.items()]
    layer = link_layer(title, unit, [value for _, value in nodes], noise, signed, gains=gains)
    return replace(layer, nodes=nodes)


def link_layer(
    title: str,
    unit: str,
    values: Any,
    noise: float = 1e-9,
    signed: bool = False,
    colours: Sequence[tuple[str, str]] = WARM,
    gains: bool = False,
) -> Layer:
    """A value for each link, in the network's order. Sizes up to ``noise`` count as 0.

    Changes (``signed``), and any values of both signs, are blue below 0 and red above. For
    ``gains`` it is the other way round, so that red is always the worse.
    """
    values = np.asarray(values, dtype=float)
    known = np.isfinite(values)
    sizes = np.where(known, np.abs(values), 0)
    bands, starts, level = [Shade("0", *QUIET, 0)], ["0"], np.zeros(len(values), dtype=int)
    if (sizes > noise).any():
        signed = signed or gains or bool((values < -noise).any())
        edges = _edges(sizes[sizes > noise], 4 if signed else 5)
        level = np.searchsorted(edges, sizes * (1 + 1e-9), side="right")
        texts = [f"{edge:,.10g}" for edge in edges]
        ranges = [*map("{} to {}".format, texts, texts[1:]), f"{texts[-1]} or more"]

        def steps(prefix: str, ramp: Sequence[tuple[str, str]]) -> list[Shade]:
            return [Shade(prefix + r, *ramp[n], (n + 1) / len(edges)) for n, r in enumerate(ranges)]

        if signed:
            within = Shade(f"within {texts[0]}", *QUIET, 0)
            below, above = (RED, BLUE) if gains else (BLUE, RED)
            bands = [*steps("down ", below)[::-1], within, *steps("up ", above)]
            starts = ["", *(f"−{_short(own)}" for own in edges[::-1])]
            starts += [f"+{_short(own)}" for own in edges]
            level = len(edges) + np.where(values < 0, -level, level)
        else:
            bands = [Shade(f"under {texts[0]}", *QUIET, 0), *steps("", colours)]
            starts += map(_short, edges)
    if not known.all():
        starts.append("unknown")
        level[~known] = len(bands)
        bands.append(Shade("not known", *UNKNOWN, 0))
    return Layer(title, unit, bands, starts, level)


def _edges(sizes: Floats, count: int) -> Floats:
    """Round numbers such as 1, 2, 5 and 10, with the greatest values beyond the last."""
    top = np.quantile(sizes, 0.99, method="higher") * (1 + 1e-9)
    powers = 10.0 ** (np.floor(np.log10(top)) + np.arange(-2, 1))
    steps = np.outer(powers, [1, 2, 5]).ravel()
    return steps[steps <= top][-count:]


def _short(edge: float) -> str:
    """A round number in few enough characters for a scale on a phone."""
    size, mark = (1e6, "M") if edge >= 1e6 else (1e3, "k") if edge >= 1e3 else (1, "")
    return f"{edge / size:.10g}{mark}"
