"""Instances in and out: the instance file, the readers and writers, and generators.

Each name is imported when it is first used, so that a command pays only for what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pigou.instances.document import parse_overrides
    from pigou.instances.generators import city, random_instance
    from pigou.instances.link_tables import read_counts, read_tollable, read_tolls
    from pigou.instances.load import bundled_names, load_instance
    from pigou.instances.objects import read_network, read_trips, to_networkx
    from pigou.instances.writers import write_atomic, write_table

__all__ = [
    "bundled_names",
    "city",
    "load_instance",
    "parse_overrides",
    "random_instance",
    "read_counts",
    "read_network",
    "read_tollable",
    "read_tolls",
    "read_trips",
    "to_networkx",
    "write_atomic",
    "write_table",
]

_MODULES = {
    "document": ("parse_overrides",),
    "generators": ("city", "random_instance"),
    "link_tables": ("read_counts", "read_tollable", "read_tolls"),
    "load": ("bundled_names", "load_instance"),
    "objects": ("read_network", "read_trips", "to_networkx"),
    "writers": ("write_atomic", "write_table"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
