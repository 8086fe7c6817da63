"""What a result holds only if it is asked for, since it can be large."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from pigou.formulation.errors import InputError, suggest
from pigou.formulation.network.network import Network
from pigou.instances.readers.link_tables import named_links
from pigou.instances.tables.reading import Reading
from pigou.solvers.solution.solution import Solution

EXTRA_TABLES = ("routes", "skims", "turns")
"""Each is a method of ``Solution`` that returns a data frame."""
WORKBOOK, MATRICES = "tables.xlsx", "skims.omx"


@dataclass(frozen=True)
class Extras:
    """The names of more tables, the ids of links to analyse, and whether to write a workbook."""

    names: tuple[str, ...] = ()
    selected: tuple[Any, ...] = ()
    workbook: bool = False

    @classmethod
    def asked(cls, network: Network, tables: Any, select_link: Any, workbook: bool) -> Self:
        """From lists, or from text that parts its items by commas."""
        names = tuple(dict.fromkeys(name.lower() for name in _items(tables)))
        for name in names:
            if name not in EXTRA_TABLES:
                raise InputError(f"unknown table {name!r}. {suggest(name, EXTRA_TABLES)}")
        ids = _items(select_link)
        selected = named_links(ids, network, Reading()).tolist() if ids else ()
        return cls(names, tuple(dict.fromkeys(selected)), workbook)

    @property
    def file_names(self) -> list[str]:
        """The files that they become."""
        others = {"select_link.csv": self.selected, MATRICES: "skims" in self.names}
        others[WORKBOOK] = self.workbook
        return [*(f"{name}.csv" for name in self.names), *filter(others.get, others)]

    def tables(self, result: Any) -> dict[str, Any]:
        """The result's own tables and these, for the solution that its links are about."""
        tables = result.tables()
        solution = getattr(result, "given", None) or getattr(result, "reference", result)
        if (self.names or self.selected) and not isinstance(solution, Solution):
            wanted = self.names[0] if self.names else "selected links"
            raise InputError(f"a {type(result).__name__} has no table of {wanted}")
        tables |= {name: getattr(solution, name)() for name in self.names}
        if self.selected:
            tables["select_link"] = solution.select_link(self.selected)
            flows = solution.selected_flows(self.selected).sum(axis=0)
            tables["links"] = tables["links"].assign(selected_flow=flows)
        return tables

    def files(self, summary: Mapping[str, Any], tables: Mapping[str, Any]) -> dict[str, bytes]:
        """The tables in other forms than CSV."""
        files = {}
        if "skims" in self.names:
            from pigou.outputs.omx import skims_as_omx

            if matrices := skims_as_omx(tables["skims"]):
                files[MATRICES] = matrices
        if self.workbook:
            from pigou.outputs.workbook import as_workbook

            files[WORKBOOK] = as_workbook(summary, tables)
        return files


def _items(given: Any) -> list[str]:
    if isinstance(given, str):
        return [*filter(None, map(str.strip, given.split(",")))]
    if given is None or isinstance(given, Iterable):
        return [] if given is None else [*map(str, given)]
    return [str(given)]
