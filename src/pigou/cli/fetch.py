"""``pigou fetch``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from pigou.cli.console import show, show_table
from pigou.cli.options import JsonOption


def fetch(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A network. Leave it out for the list.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write.", show_default="<NAME>")
    ] = None,
    mirror: Annotated[
        str | None, typer.Option(metavar="URL", help="A copy of the collection to use instead.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Download a network of the public Transportation Networks collection."""
    from pigou.instances import collection

    about = {"commit": collection.COMMIT, "terms": collection.TERMS}
    if name is None:
        sizes = {own: sum(f.size for f in files) for own, files in collection.catalogue().items()}
        if as_json:
            print(json.dumps({"networks": sizes, **about}, indent=2))
            return
        show_table(["network", "kB"], ([own, f"{size / 1e3:,.0f}"] for own, size in sizes.items()))
        show(f"\n{collection.TERMS}")
        return
    name = collection.network_named(name)
    folder = out or Path(name)
    files = collection.fetch(name, folder, collection.ADDRESS if mirror is None else mirror)
    known = next(filter(None, map(collection.published, files)), None)
    if as_json:
        saved = {"folder": str(folder), "files": list(map(str, files))}
        print(json.dumps({**saved, "network": known.network if known else {}, **about}, indent=2))
        return
    show(f"{folder} has the {len(files)} files of {name}, and their checksums agree.")
    if known:
        show(f"As its notes say, this folder is read with {known.spelled}.")
    show(collection.TERMS, style="yellow")
    show(f"Next: pigou init {folder}")
