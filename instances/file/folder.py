"""The instance file that a folder of network files stands for."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pigou.instances.collection import published
from pigou.instances.file.document import Document
from pigou.instances.readers.folder import choose_files
from pigou.instances.tables.reading import Reading, is_there

PAPER_CLASSES = (
    {"name": "low", "share": 0.7, "value_of_time": 0.15},
    {"name": "high", "share": 0.3, "value_of_time": 0.25},
)


def folder_document(folder: Path, overrides: Mapping[str, Any], reading: Reading) -> Document:
    """The settings that a folder stands for: its files, with the paper's two classes."""
    values = folder_settings(folder, overrides, reading)
    if own := sorted(path.name for path in folder.glob("*.toml")):
        reading.warn(f"{folder} is read as a folder of files. To use {own[0]}, name that file.")
    reading.note(
        "A folder has the classes low (70%, 0.15 a minute) and high (30%, 0.25). `pigou init` "
        "writes them to a file to edit."
    )
    return Document(str(folder), folder, values)


def folder_settings(folder: Path, overrides: Mapping[str, Any], reading: Reading) -> dict[str, Any]:
    """The contents of an instance file for a folder."""
    chosen = choose_files(folder, overrides, reading)
    network: dict[str, Any] = {role: name for role, name in chosen.items() if role != "trips"}
    links = Path(str(chosen.get("links") or overrides["network.links"]))
    if known := published(links if "links" not in chosen and is_there(links) else folder / links):
        network |= known.network
        reading.note(f"As its notes say, {known.name} is read with {known.spelled}.")
    return {
        "network": network,
        "demand": {"trips": chosen["trips"]} if "trips" in chosen else {},
        "classes": [dict(own) for own in PAPER_CLASSES],
    }
