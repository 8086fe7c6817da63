"""A folder of output files, which are replaced together and never at the cost of anyone's file.

``summary.json`` lists the other files with their hashes. That list is the proof that a file is
ours to replace or remove. New files are first written to a hidden folder, and the old summary
moves there too, so the proof outlasts a kill at any moment. While files are being exchanged there
is no ``summary.json``, and so nothing that could pass for a result.
"""

import hashlib
import json
import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from pigou.formulation.errors import InputError, PigouWarning, some
from pigou.instances import write_atomic, write_table
from pigou.outputs.provenance import file_hash

FORMAT = 1
SUMMARY = "summary.json"
STAGE = ".pigou-writing"

_PLAIN_NAME = re.compile(r"\w[\w.-]*")


def default_folder(name: str, command: str) -> Path:
    """``results/<name>-<command>``, with nothing of the name that a file system would mind."""
    plain = re.sub(r"[^\w-]+", "-", name).strip("-")
    return Path("results", f"{plain[:50] or 'instance'}-{command}")


def read_summary(path: Path) -> dict[str, Any] | None:
    """A summary that pigou wrote, or None for any other file. A newer format is refused."""
    try:
        summary = json.loads(path.read_bytes()) if path.is_file() else {}
        number, writer = summary["format"], summary["versions"]["pigou"]
        newer = number > FORMAT
        valid = newer or all(map(_PLAIN_NAME.fullmatch, summary["files"].keys()))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None
    if newer:
        raise InputError(
            f"{path} is in format {number}, from pigou {writer}, and this pigou knows up to "
            f"format {FORMAT}. Upgrade pigou."
        )
    return summary if valid else None


def check(folder: Path, names: Iterable[str], inputs: Collection[str]) -> None:
    """Refuse a folder that files of these names cannot be written to without loss."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"cannot write to {folder}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {folder}: permission denied")
    ours = _ours(folder)
    there = [name for name in sorted({SUMMARY, *names, *ours}) if os.path.lexists(folder / name)]
    for name in there:
        if any(_same_file(folder / name, path) for path in inputs):
            raise InputError(
                f"{folder / name} is an input, and the results would replace it. "
                f"Choose another folder for them."
            )
    if foreign := [name for name in there if name not in ours]:
        raise InputError(
            f"the results would replace {some(foreign)} in {folder}, which no result of pigou "
            f"there lists as its own. Choose another folder, or move what is in the way."
        )
    for name in there:
        try:
            with suppress(FileNotFoundError):
                (folder / name).open("r+b").close()
        except OSError as error:  # On Windows, a spreadsheet locks the file that it shows.
            hint = "Close it if it is open in another program."
            raise InputError(f"cannot replace {folder / name}: {error.strerror}. {hint}") from None


def publish(
    folder: Path, files: Mapping[str, Any], summary: Mapping[str, Any], inputs: Collection[str]
) -> dict[str, Any]:
    """Replace the result in a folder, and return its summary as stored.

    Each of ``files`` is bytes, text, or a data frame to write as CSV.
    """
    from filelock import FileLock

    with FileLock(_lock_path(folder)):
        check(folder, files, inputs)
        stage, drafts = folder / STAGE, folder / STAGE / "new"
        try:
            for name, content in files.items():
                if isinstance(content, bytes | str):
                    write_atomic(drafts / name, content)
                else:
                    write_table(content, drafts / name)
            stored = {**summary, "files": {name: file_hash(drafts / name) for name in files}}
            write_atomic(drafts / SUMMARY, as_json(stored))
            _exchange(folder, drafts, files)
        except BaseException:
            shutil.rmtree(drafts, ignore_errors=True)
            with suppress(OSError):
                stage.rmdir()
            raise
        shutil.rmtree(stage, ignore_errors=True)
    return stored


def as_json(summary: Mapping[str, Any]) -> str:
    """A summary as strict JSON."""
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def _exchange(folder: Path, drafts: Path, names: Iterable[str]) -> None:
    stage = folder / STAGE
    ours = _ours(folder)
    ours.pop(SUMMARY, None)
    write_atomic(_unused(stage / "new.json"), (drafts / SUMMARY).read_bytes())
    with suppress(FileNotFoundError):
        (folder / SUMMARY).replace(_unused(stage / "old.json"))
    for name, hashes in ours.items():
        path = folder / name
        if not path.is_symlink() and file_hash(path) in hashes:
            path.unlink()
        elif os.path.lexists(path):
            kept = path.rename(_unused(path.with_stem(f"{path.stem}-edited")))
            message = f"{path} was changed after pigou wrote it, so it is kept as {kept.name}."
            warnings.warn(message, PigouWarning, stacklevel=2)
    for name in (*names, SUMMARY):
        (drafts / name).replace(folder / name)


def _ours(folder: Path) -> dict[str, set[str]]:
    """The hashes that pigou has written under each name, in a whole result or a killed one."""
    ours: dict[str, set[str]] = {}
    for path in (folder / SUMMARY, *(folder / STAGE).glob("*.json")):
        if summary := read_summary(path):
            if path.name == SUMMARY:
                ours[SUMMARY] = set()
            for name, sha in summary["files"].items():
                ours.setdefault(name, set()).add(str(sha))
    return ours


def _unused(path: Path) -> Path:
    numbered = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in count(1))
    return next(own for own in numbered if not os.path.lexists(own))


def _same_file(path: Path, other: str) -> bool:
    try:
        return path.samefile(other)
    except OSError:
        return False


def _lock_path(folder: Path) -> Path:
    """One of a user's 256 locks, chosen by the folder, so that none is left in the folder."""
    number = hashlib.sha256(os.fsencode(os.path.normcase(folder.resolve()))).digest()[0]
    user = os.getuid() if hasattr(os, "getuid") else ""
    return Path(tempfile.gettempdir(), f"pigou-{user}-{number}.lock")
