"""Text files in which another tool keeps one or more tables, told by their content."""

from pigou.formulation.errors import InputError
from pigou.instances.formats import emme, visum
from pigou.instances.tables.reading import Reading
from pigou.instances.tables.table import Table

_TOOLS = visum, emme


def exported_roles(text: str) -> list[str]:
    """Which of links, nodes, zones and trips the text has, if it is such a file."""
    return next(filter(None, (tool.roles(text) for tool in _TOOLS)), [])


def exported_table(text: str, name: str, role: str, reading: Reading) -> Table | None:
    """The table with this role, or None if the text is no such file."""
    for tool in _TOOLS:
        if role in (roles := tool.roles(text)):
            reading.track(name, tool.sections(text)).pop(role, None)
            return tool.table(text, name, role)
        if roles:
            raise InputError(f"{name} holds {' and '.join(roles)}, not {role}")
    return None
