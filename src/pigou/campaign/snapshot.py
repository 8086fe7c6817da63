"""A campaign's own copy of its instance, so that the folder stands alone and can be moved."""

import hashlib
import json
import os
import warnings
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from pigou.campaign.store import STORE, Manifest, Origin
from pigou.formulation.errors import InputError, PigouWarning
from pigou.formulation.instance import Instance
from pigou.formulation.network.delay import Delay
from pigou.instances import load_instance, write_atomic
from pigou.instances.file.settings import named_files
from pigou.outputs.provenance import changed_parts, file_hash


def road_hash(instance: Instance) -> str:
    """A hash of the links and classes. It is stored, so how it is made must never change."""
    network = instance.network
    parts = getattr(network.delay, "parts", [((), network.delay)])
    described = [
        [ids.tolist() for ids in (network.link_ids, network.from_node, network.to_node)],
        [[*map(int, at), *_parameters(delay)] for at, delay in parts],
        [c.name for c in instance.classes],
        *map(_figures, (instance.value_of_time, instance.toll_value, instance.pce)),
    ]
    if (weights := network.cross_weights) is not None:
        described.append(
            [weights.indptr.tolist(), weights.indices.tolist(), _figures(weights.data)]
        )
    if network.periods:
        described.append(network.periods)
    if network.external.any():
        described.append(_figures(network.external))
    if network.preload.any():
        described += map(_figures, (network.preload, instance.on_links(instance.supply.background)))
    return hashlib.sha256(json.dumps(described).encode()).hexdigest()


def _parameters(delay: Delay) -> list[Any]:
    return [delay.name, *(_figures(getattr(delay, own.name)) for own in fields(delay))]


def _figures(values: Any) -> list[str]:
    """Numbers without the last digits, which may differ between machines."""
    return [f"{value:.9g}" for value in values.tolist()]


def take(instance: Instance, folder: Path) -> tuple[dict[str, Any] | None, tuple[Origin, ...]]:
    """Copy the instance's files into the folder. One that was built in Python has none."""
    if changed_parts(instance):
        return None, ()
    homes = [*dict.fromkeys(Path(path).parent for path in instance.source.files)]
    origins = []
    for name, sha256 in instance.source.files.items():
        path = Path(name)
        # Files that lay together stay together, since a GMNS table is read with its neighbours.
        copy = f"{STORE}/instance/{homes.index(path.parent) + 1}/{path.name}"
        write_atomic(folder / copy, path.read_bytes())
        origins.append(Origin(name, _relative(path, folder), copy, sha256))
    copies = {origin.path: origin.copy for origin in origins}
    settings = {**instance.source.settings, "name": instance.name}
    for section, key, path, part in named_files(settings := json.loads(json.dumps(settings))):
        section[key] = copies[str(path.resolve())] + part
    return settings, tuple(origins)


def restore(manifest: Manifest, folder: Path) -> Instance:
    """The instance from the campaign's copy."""
    if manifest.instance is None:
        raise InputError(
            f"the instance of {folder} was built in Python, so the folder has no copy of it. "
            "Open it with pigou.Campaign(folder, instance)."
        )
    for origin in manifest.origins:
        if file_hash(folder / origin.copy) != origin.sha256:
            raise InputError(
                f"{folder / origin.copy} is missing or has changed. The network must stay as it "
                f"was when the campaign began: restore the file, a copy of {origin.path}."
            )
    return _load(manifest, {origin.copy: folder / origin.copy for origin in manifest.origins})


def changes(manifest: Manifest, folder: Path) -> tuple[list[str], str | None]:
    """Warnings of the user's files that have changed, and an error message if the network has."""
    now = {origin.copy: _present(origin, folder) for origin in manifest.origins}
    changed = [now[o.copy] for o in manifest.origins if file_hash(now[o.copy]) != o.sha256]
    if not changed:
        return [], None
    names = ", ".join(map(str, changed))
    try:
        same_road = road_hash(_load(manifest, now)) == manifest.road
    except InputError:
        same_road = False
    if same_road:
        return [f"{names} has changed since the campaign began, which keeps to its own copy."], None
    return [], (
        f"the network has changed since the campaign began: see {names}. If the road itself has "
        "changed, start a new campaign. If not, restore the file or give it another name."
    )


def _present(origin: Origin, folder: Path) -> Path:
    """The user's file, whether it moved with the folder or stayed behind, or else our copy."""
    beside = [(folder / origin.relative).resolve()] if origin.relative else []
    found = (path for path in (*beside, Path(origin.path)) if path.is_file())
    return next(found, folder / origin.copy)


def _load(manifest: Manifest, places: Mapping[str, Path]) -> Instance:
    settings = json.loads(json.dumps(manifest.instance))
    for section, key, path, part in named_files(settings):
        section[key] = f"{places.get(path.as_posix(), path).resolve()}{part}"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PigouWarning)  # They were shown at the start.
        return load_instance(settings)


def _relative(path: Path, folder: Path) -> str | None:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # On another drive.
        return None
