"""Writing a result to a folder."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

from pigou.instances import write_atomic, write_table


def document(result: Any) -> dict[str, Any]:
    """What ``summary.json`` holds."""
    return result.summary()


def save(result: Any, folder: str | PathLike[str]) -> None:
    """Write a result's summary and tables."""
    for name, frame in result.tables().items():
        write_table(frame, Path(folder, f"{name}.csv"))
    write_atomic(Path(folder, "summary.json"), json.dumps(document(result), indent=2))
