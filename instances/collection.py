"""The public Transportation Networks collection: downloads at one pinned commit, and what its
notes say that its files do not."""

import hashlib
import logging
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import tomli

from pigou.formulation.errors import InputError, PigouError, suggest
from pigou.instances.formats import tntp
from pigou.instances.tables.reading import decoded
from pigou.instances.tables.spelling import key
from pigou.instances.writers import write_atomic

COMMIT = "d1639b4ef218c17928ba573e806ddf8ba5e7ae6d"
ADDRESS = f"https://raw.githubusercontent.com/bstabler/TransportationNetworks/{COMMIT}"
TERMS = (
    "These data are for academic research only. Cite their source in any publication: "
    "Transportation Networks for Research Core Team, Transportation Networks for Research, "
    "https://github.com/bstabler/TransportationNetworks."
)
TIMEOUT_SECONDS = 30

log = logging.getLogger(__name__)


class File(NamedTuple):
    """A file of the collection."""

    name: str
    size: int
    sha256: str


class Published(NamedTuple):
    """One of the ``[[notes]]`` of ``collection.toml``, which says what each field is."""

    name: str
    size: list[int]
    network: dict[str, Any]
    sha256: str = ""
    minutes_per_length: float = 0.0

    @property
    def spelled(self) -> str:
        """Its keys as a message gives them."""
        return ", ".join(f"network.{name} = {value}" for name, value in self.network.items())


def _listed() -> dict[str, Any]:
    return tomli.loads(Path(__file__).with_name("collection.toml").read_text("utf-8"))


def catalogue() -> dict[str, list[File]]:
    """The networks that can be fetched, each with its files."""
    listed = _listed()["files"]
    return {name: [File(f, *own) for f, own in files.items()] for name, files in listed.items()}


def published(links: Path) -> Published | None:
    """What the collection says of a file of links, if it is one of its own."""
    with suppress(OSError, ValueError):
        if not links.is_file():
            return None
        with links.open("rb") as file:
            text = decoded(file.read(2_000), links.name, "replace")
        if tntp.kind_of(text) == "links":
            metadata, _ = tntp.read_metadata(text, links.name)
            size = [metadata.number(f"NUMBER OF {what}") for what in ("ZONES", "NODES")]
            for own in (Published(**note) for note in _listed()["notes"]):
                is_alike = own.size == size or key(own.name) in key(links.name)
                if is_alike and own.sha256 in ("", hashlib.sha256(links.read_bytes()).hexdigest()):
                    return own
    return None


def network_named(name: str) -> str:
    """The collection's spelling of a network's name."""
    known = list(catalogue())
    for own in known:
        if key(own) == key(name):
            return own
    raise InputError(f"the collection has no network {name!r}. {suggest(name.title(), known)}")


def fetch(name: str, folder: Path, address: str = ADDRESS) -> list[Path]:
    """Put a network's files and terms of use in a folder, once all checksums agree.

    A file that is already there is not fetched again, and one that differs is never replaced.
    """
    name = network_named(name)
    if not address.startswith(("https://", "http://")):
        raise InputError(f"a mirror's address starts with https:// or http://, unlike {address!r}")
    files = {folder / file.name: file for file in catalogue()[name]}
    for path, file in files.items():
        if path.exists() and not _is_intact(path.read_bytes(), file):
            raise InputError(
                f"{path} is not the collection's file. Move it, or use another folder."
            )
    fetched = {
        path: _download(f"{address.rstrip('/')}/{name}/{file.name}", file)
        for path, file in files.items()
        if not path.exists()
    }
    for path, data in fetched.items():
        write_atomic(path, data)
    if not (terms := folder / "TERMS.md").exists():
        write_atomic(terms, f"{TERMS}\n\nThese files are those of commit {COMMIT}.\n")
    return list(files)


def _is_intact(data: bytes, file: File) -> bool:
    return hashlib.sha256(data).hexdigest() == file.sha256


def _download(url: str, file: File) -> bytes:
    from http.client import HTTPException
    from urllib.request import urlopen

    log.info("Downloading %s", file.name)
    try:
        with urlopen(url, timeout=TIMEOUT_SECONDS) as response:
            data = response.read(file.size + 1)
    except (OSError, HTTPException, ValueError) as error:
        cause = getattr(error, "reason", error)
        raise PigouError(f"could not download {url}: {cause}. Nothing was saved.") from None
    if not _is_intact(data, file):
        raise PigouError(f"{url} does not have the expected checksum. Nothing was saved.")
    return data
