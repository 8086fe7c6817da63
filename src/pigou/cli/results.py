"""Where a command's result goes: to its folder, and to the terminal as words or as JSON."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pigou.cli.console import say
from pigou.formulation.errors import InputError, TooLargeError

if TYPE_CHECKING:
    from pigou.formulation.instance import Instance

_SOLVED = ("od.csv", "classes.csv", "origins.csv")
_OWN_FILES = {
    "solve": _SOLVED,
    "verify": _SOLVED,
    "compare": (*_SOLVED, "methods.csv"),
    "risk": (*_SOLVED, "draws.csv", "uncertainty.csv"),
    "run": (*_SOLVED, "trials.csv", "gaps.png"),
    "calibrate": ("instance.toml", "trips.csv", "fit.csv", "estimates.csv"),
    "counters": ("counters.csv",),
    "paper": (*_SOLVED, "trials.csv", "gaps.png", "table-1.csv", "figure-2.png"),
}
"""What is known before the work. Any other file is checked when the result is written."""


class Destination:
    """Made before the work starts, so that a folder that will not do is refused at once.

    ``inputs`` are the files that the command reads beside the instance's own, ``figures`` the
    formats to draw in, such as ``"png,pdf"``, and the rest what to write beside the usual files.
    """

    def __init__(
        self,
        command: str,
        instance: "Instance",
        out: Path | None,
        as_json: bool,
        inputs: Iterable[Path | str | None] = (),
        figures: str | None = None,
        tables: str | None = None,
        select_link: list[str] | None = None,
        workbook: bool = False,
    ) -> None:
        from pigou.outputs import folder, provenance
        from pigou.outputs.extra_tables import Extras
        from pigou.report import figure_formats
        from pigou.report.maps import can_be_drawn, has_coordinates

        self.folder = out or folder.default_folder(instance.name, command)
        if command != "campaign" and (self.folder / "campaign.json").exists():
            raise InputError(f"{self.folder} holds a campaign. Choose another folder.")
        self.as_json = as_json
        self.formats = figure_formats(figures or ())
        self.more = Extras.asked(instance.network, tables, ",".join(select_link or ()), workbook)
        self.inputs = provenance.hashed(filter(None, inputs))
        names = ["links.csv", "report.html", *_OWN_FILES.get(command, ())]
        names += self.more.file_names
        if has_coordinates(instance.network):
            names.append("links.geojson")
        if can_be_drawn(instance.network):
            names += [f"{map}.{form}" for map in ("tolls", "flow-changes") for form in self.formats]
        folder.check(self.folder, names, [*instance.source.files, *self.inputs])

    def deliver(self, result: Any, show: Callable[[Any], None], **extra: Any) -> None:
        """Save the result, and print it. ``extra`` joins its summary."""
        from pigou.outputs import folder, saving

        if not self.as_json:
            show(result)  # First, so that a full disk does not cost the user the answer.
        try:
            summary = saving.write(result, self.folder, self.formats, self.inputs, extra, self.more)
        except TooLargeError as error:
            saving.write(result, self.folder, self.formats, self.inputs, extra)
            raise TooLargeError(f"{error} The rest of the result is in {self.folder}.") from None
        if self.as_json:
            print(folder.as_json(summary), end="")
        say(f"Wrote {self.folder}. To look at it, open {self.folder / 'report.html'}", style="dim")
