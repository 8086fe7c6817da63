"""The columns that the readers look for, each with the other names that it is known by.

Letter case, spaces, punctuation and a unit in brackets make no difference.
"""

import re

from pigou.instances.tables import units
from pigou.instances.tables.spelling import bare_title, key, unit_in
from pigou.instances.tables.table import Names, Table


def _names(**aliases: str) -> dict[str, tuple[str, ...]]:
    return {name: tuple(others.split()) for name, others in aliases.items()}


LINK_KEYS = _names(
    link="link_id link_no link_number id",
    from_node="from_node_id from from_id init_node tail tail_node a_node i_node node_a source "
    "start_node from_node_no vonknotnr",
    to_node="to_node_id to to_id term_node head head_node b_node j_node node_b target "
    "end_node to_node_no nachknotnr",
)
LINKS = LINK_KEYS | _names(
    free_flow_time="fft fftt ff_time t0 free_flow_travel_time free_time vdf_fftt vdf_fftt1 time "
    "travel_time time_min time_minutes time_s time_sec time_hours minutes free_flow_tt t0_prt "
    "t0_iv time_ff t_ff tt0 t_free",
    capacity="cap link_capacity capacity_vph lane_capacity capacity_per_lane vdf_cap vdf_cap1 "
    "vdf_capacity cap_prt kap_iv cap_per_lane lane_cap cap_vphpl capacity_vphpl capacity_pcphpl",
    length="distance dist length_km length_m length_mi length_miles length_ft laenge",
    speed="free_speed free_flow_speed ff_speed ffs speed_limit speed_kph speed_kmh speed_mph "
    "v0_prt v0_iv",
    lanes="num_lanes number_of_lanes n_lanes no_of_lanes no_lanes lane_count anzfahrstreifen",
    directed="one_way is_one_way is_directed",
    two_way="bidirectional is_two_way is_bidirectional both_ways both_directions",
    allowed_uses="allowed_use modes tsys_set vsys_set vdf_allowed_uses vdf_allowed_uses1",
    delay="delay_function",
    external_cost="",
    background="preload background_flow",
)
INTERACTIONS = _names(
    other="other_link other_id other_link_id",
    other_from_node="other_from other_from_node_id",
    other_to_node="other_to other_to_node_id",
    weight="share factor",
)
TURNS = _names(
    from_link="from_link_id ib_link_id",
    to_link="to_link_id ob_link_id",
    from_node="from_node_id from_node_no vonknotnr",
    via_node="via via_node_id via_node_no node_id ueberknotnr",
    to_node="to_node_id to_node_no nachknotnr",
    minutes="seconds penalty t0_prt t0_iv",
    banned="prohibited",
    allowed_uses="modes tsys_set vsys_set",
)
NODES = _names(
    node="node_id node_no n id",
    x="x_coord x_coordinate lon long lng longitude easting xkoord point_x",
    y="y_coord y_coordinate lat latitude northing ykoord point_y",
    zone="zone_id taz",
    centroid="is_centroid is_zone",
    node_type="",
)
TRIPS = _names(
    origin="o orig o_zone_id o_zone o_node_id orig_taz o_taz origin_zone origin_id from_zone "
    "from from_node from_zone_id from_zone_no vonbeznr origin_zone_id from_taz",
    destination="d dest d_zone_id d_zone d_node_id dest_taz d_taz destination_zone "
    "destination_id to_zone to to_node to_zone_id to_zone_no nachbeznr destination_zone_id "
    "to_taz",
    trips="volume demand flow total od_flow vehicles count value",
)
_SIDES = (
    "from/to i/j u/v init/term source/target src/dst src/dest start/end origin/destination "
    "origin/dest orig/dest o/d tail/head begin/end source/sink upstream/downstream row/col "
    "row/column a/b s/t r/s p/q f/t"
)
_KINDS = (
    "{} {}node {}id {}nodeid {}no {}nodeno {}zone {}zoneid {}taz {}jnctid node{} zone{} links{}"
)
_ENDS = [
    *([k.format(s) for s in pair.split("/")] for pair in _SIDES.split() for k in _KINDS.split()),
    ["node1", "node2"],
    ["n1", "n2"],
]
"""Titles that name the two ends of a link or a trip only if both are there."""
_LAST_RESORTS = _names(
    capacity="hourly_capacity capacity_hourly hr_cap cap_hr cap_total total_capacity "
    "practical_capacity road_capacity links_capacity capa cap_link q_max c_a",
    free_flow_time="ff_travel_time base_time links_time t_a0 t0_a",
    node="osmid no nr i i_node",
)
"""Titles that have this meaning only where no other column has it."""
_OF_VERSION_1 = _names(
    capacity="c",
    free_flow_time="free_flow free_flow_cost ff tt t cost weight",
)
"""Those that may as well mean something else. Only an instance file of version 1 relies on them."""
_ROW_NUMBERS = {"x", "x1", "1", "unnamed0", "objectid", "fid", "oid"}
_FLOW_UNIT = re.compile(
    r"[\W_]*(?:vph|(?:veh|pcu|pce)s?[\W_]*(?:per)?[\W_]*(?:h|hr|hour)?)\W*$", re.I
)
DBASE_LENGTH = 10


def with_ends(table: Table) -> Table:
    """A table of links in which ``from_node`` and ``to_node`` can be found, if it has such."""
    # Visum gives both directions one number, so it is the ends that name a link.
    numbers = [n for n, title in enumerate(table.header) if title.upper() == "$LINK:NO"]
    # A new shapefile has a column Id that is all 0.
    numbers += [
        n
        for n, title in enumerate(table.header)
        if key(title) == "id" and table.size > 1 and set(table.columns[n]) == {"0"}
    ]
    return _with_pair(
        restored(table.without(numbers), LINK_KEYS), LINK_KEYS, "from_node", "to_node"
    )


def link_titles(table: Table, as_version_1: bool = False) -> Table:
    """A network's table in which each column can be found, whatever its title became."""
    table = restored(with_ends(table), LINKS)
    for name in ("capacity", "free_flow_time")[: 1 if has(table, LINKS, "speed", "length") else 2]:
        titles = _LAST_RESORTS[name] + _OF_VERSION_1[name] * as_version_1
        table = _with_last_resort(table, LINKS, name, titles)
    return table


def node_titles(table: Table) -> Table:
    """The same for a table of nodes."""
    return _with_last_resort(restored(table, NODES), NODES, "node", _LAST_RESORTS["node"])


def trip_titles(table: Table) -> Table:
    """The same for a long table of trips."""
    table = _with_pair(restored(table, TRIPS), TRIPS, "origin", "destination")
    titles = [title for title in table.header if title]
    # A matrix that R, pandas or TransCAD has made long starts with such as Var1 and Var2.
    stems = {key(title).rstrip("012") for title in titles[:2]}
    if len(titles) == 3 and len(stems) == 1 and "" not in stems and titles[0] != titles[1]:
        return table.renamed({"origin": titles[0], "destination": titles[1]})
    return table


def uncut(stem: str) -> str:
    """What is left of a link's title after ``AB_`` in dBase, as it would be without that."""
    aliases = (alias for name in LINKS for alias in (name, *LINKS[name]))
    whole = sorted((own for own in aliases if key(own).startswith(key(stem))), key=len)
    if len(key(stem)) < 6 or not whole or key(whole[0]) == key(stem):
        return stem
    return whole[0][:DBASE_LENGTH]


def has(table: Table, names: Names, *wanted: str) -> bool:
    """Whether a table has all these columns, under any of their names."""
    keys = set(map(key, table.header))
    return all(keys & set(map(key, (name, *names[name]))) for name in wanted)


def _with_pair(table: Table, names: Names, start: str, end: str) -> Table:
    if not has(table, names, start, end):
        keys = set(map(key, table.header))
        # In capitals these are Cube's nodes, but a and b may be a delay function's.
        for first, second in [["A", "B"]] if {"A", "B"} <= {*table.header} else _ENDS:
            if first.lower() in keys and second.lower() in keys:
                return table.renamed({start: first, end: second})
    return table


def _with_last_resort(table: Table, names: Names, name: str, titles: tuple[str, ...]) -> Table:
    for title in () if has(table, names, name) else titles:
        if (column := table.filled(title)) is not None:
            return _retitled(table, column, names[name][0], unit_in(table.header[column]))
    return table


def restored(table: Table, names: Names) -> Table:
    """The table with the titles that are missing found again: cut short, or with more added."""
    table = _without_row_numbers(table)
    missing = {name: (name, *names[name]) for name in names if not has(table, names, name)}
    known = {key(alias) for name in names for alias in (name, *names[name])}
    found: dict[str, list[tuple[int, str, str]]] = {}
    for column, title in enumerate(table.header[:1000]):
        if title and key(title) not in known:
            meanings = {
                name: meaning
                for name, aliases in missing.items()
                if (meaning := _meaning(title, name, aliases, table))
            }
            if meanings.keys() == {"free_flow_time", "speed"} and not has(table, LINKS, "length"):
                del meanings["speed"]
            if len(meanings) == 1:
                ((name, meaning),) = meanings.items()
                found.setdefault(name, []).append((column, *meaning))
    for (column, alias, unit), *others in found.values():
        table = table if others else _retitled(table, column, alias, unit)
    return table


def _meaning(
    title: str, name: str, aliases: tuple[str, ...], table: Table
) -> tuple[str, str] | None:
    """The alias and the unit that a title stands for, if it is this column's."""
    bare, unit = bare_title(title), unit_in(title)
    stems = {bare: unit}
    # R puts an X before a sign, and a GIS puts the layer's name before a joined column.
    stems[re.sub(r"^X[._]|^\w*(?:links|nodes|csv|layer)\.", "", bare, flags=re.I)] = unit
    if name in units.OF_COLUMN:
        stem, suffix = units.OF_COLUMN[name].split(title)
        stems[stem] = suffix or unit
    elif name == "capacity":
        stems[_FLOW_UNIT.sub("", bare)] = unit
    for stem, own in stems.items():
        if alias := next((alias for alias in aliases if key(alias) == key(stem)), None):
            return alias, own
    # Of two titles that dBase cuts to the same, the second ends in _1, and either may be meant.
    if len(bare) == DBASE_LENGTH and f"{bare[:-2]}_1" not in table.header and len(key(bare)) > 6:
        cut = (alias for alias in aliases if key(alias).startswith(key(bare)))
        return next(((alias, unit) for alias in cut), None)
    return None


def _retitled(table: Table, column: int, alias: str, unit: str) -> Table:
    return table.changed(column, f"{alias} ({unit})" if unit else alias)


def _without_row_numbers(table: Table) -> Table:
    """The table without the title of a first column that counts its rows, as R's ``X`` does."""
    if not table.size or key(table.header[0]) not in _ROW_NUMBERS:
        return table
    first = int(table.columns[0][0] == "1")
    counts = all(cell == str(n) for n, cell in enumerate(table.columns[0], start=first))
    rest = table.without([0])
    is_needed = has(rest, NODES, "y") and not has(rest, NODES, "x")
    return rest if counts and not is_needed else table
