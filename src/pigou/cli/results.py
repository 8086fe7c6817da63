"""Where a command's result goes: to its folder, and to the terminal as words or as JSON."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pigou.cli.console import say

if TYPE_CHECKING:
    from pigou.formulation.instance import Instance


class Destination:
    """Made before the work starts, so that a folder that will not do is refused at once.

    ``inputs`` are the files that the command reads beside the instance's own.
    """

    def __init__(
        self,
        command: str,
        instance: "Instance",
        out: Path | None,
        as_json: bool,
        inputs: Iterable[Path | str | None] = (),
    ) -> None:
        self.folder = out or Path("results", f"{instance.name}-{command}")
        self.as_json = as_json
        self.inputs = [Path(path) for path in inputs if path]

    def deliver(self, result: Any, show: Callable[[Any], None], **extra: Any) -> None:
        """Save the result, and print it. ``extra`` joins its summary."""
        from pigou.outputs import document, save

        save(result, self.folder)
        if self.as_json:
            print(json.dumps(document(result) | extra, indent=2))
        else:
            show(result)
        say(f"Wrote {self.folder}", style="dim")
