"""What was solved. Files go by name and not by path, since a report is made to be sent."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pigou.instances.file.settings import FILE_KEYS
from pigou.report.page import Page
from pigou.report.parts import Facts
from pigou.report.wording import counted, text


def add(page: Page) -> None:
    """The size of the instance at the top, and its settings at the end."""
    instance = page.instance
    page.about += [
        counted(instance.network.original.size, "link"),
        counted(len(instance.named), "class of travellers", "classes of travellers"),
    ]
    page.about += [counted(len(instance.periods), "period")] * bool(instance.periods)
    if (weights := instance.network.original.cross_weights) is not None:
        page.about.append(counted(weights.nnz, "link interaction"))
    if turns := instance.network.turns:
        page.about.append(
            counted(len(turns.by_links()), "turn ban or penalty", "turn bans or penalties")
        )
    facts = Facts(list(_settings(page)))
    page.section("Inputs", facts, *page.summary["assumptions"], place="details")


def toll_file(page: Page) -> str | None:
    """The name of the file that the tolls were read from."""
    path = page.summary.get("toll_file")
    return path and Path(path).name


def _without_folders(files: Any) -> Any:
    if isinstance(files, dict):
        return {when: _without_folders(own) for when, own in files.items()}
    return Path(files).name if isinstance(files, str) else files


def _settings(page: Page) -> Iterator[tuple[str, str]]:
    instance = page.summary["instance"]
    titles = ("network", "today", "demand", "choice", "routes")
    sections = [(title, instance.get(title, {})) for title in titles]
    sections += [("class", own) for own in instance["classes"]]
    sections += [("period", own) for own in instance.get("periods", ())]
    for title, section in [*sections, ("trials", page.summary.get("experiment") or {})]:
        values = {
            key: _without_folders(value) if key in FILE_KEYS else value
            for key, value in section.items()
            if value
        }
        if isinstance(value := values.get("value_of_time"), float):
            values["value_of_time"] = f"{text(60 * value)}/hour"
        if values:
            yield title.capitalize(), text(values)
