"""A campaign's folder.

    campaign.json   the settings and the list of observations. Replacing it commits a change
    store/*.npz     each observation's counts and tolls, and the next trial, and any scheme
    store/instance  a copy of the instance's files
    tolls.csv       the next tolls. It follows from the above, and is written after the commit
    report.html     with summary.json and the other tables. They follow too: see ``report``

So a kill leaves the campaign either before an observation or after it. At worst ``tolls.csv`` is
one step behind, which the next command sees and mends.
"""

import hashlib
import io
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import numpy as np
from filelock import FileLock, Timeout
from pydantic import ConfigDict, TypeAdapter, ValidationError

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError
from pigou.instances import write_atomic
from pigou.solvers.trials.history import Assessment
from pigou.solvers.trials.limits import Limits
from pigou.solvers.trials.stopping import Convergence, Stop

VERSION = 4
"""Version 3 had no ``rule_follows_counts``, no outliers, and no units of estimates. Version 2 also
had no ``scheme`` and no ``assessment``. Version 1 also had no ``issued``, no ``overruled``, and an
estimate even where links had no count."""
MANIFEST, TOLLS, STORE = "campaign.json", "tolls.csv", "store"
SCHEME, OBSERVED = "scheme-", f"{'?' * 16}.npz"
"""How the name of a scheme's file begins, and the pattern of those of observations."""
LOCK_SECONDS = 120.0
"""The seconds to wait for another command on the same campaign."""


@dataclass(frozen=True)
class Origin:
    """A file that the instance was read from, with the path of our copy within the folder."""

    path: str
    relative: str | None
    copy: str
    sha256: str


@dataclass(frozen=True)
class Observation:
    """One set of counts. Its arrays are in the file named after ``sha256``.

    Attributes:
        counts: A hash of the counts alone, by which a repeat is known.
        source: The name of the file that they came from.
        uncounted, unsplit: How many links had no count, and how many no split by class.
        overruled: A warning for each check that they failed, and were accepted despite.
        assessment: What the rule ``calibrated`` made of the counts up to here.
    """

    sha256: str
    counts: str
    source: str | None
    time: str
    uncounted: int
    unsplit: int
    progress: Convergence
    overruled: tuple[str, ...] = ()
    assessment: Assessment | None = None

    @property
    def described(self) -> str:
        """``the counts of trial 2 (may.csv)``."""
        trial = self.progress.trial
        named = f" ({self.source})" if self.source else ""
        return f"the counts {f'of trial {trial}' if trial else 'without tolls'}{named}"


@dataclass(frozen=True)
class Manifest:
    """What ``campaign.json`` holds.

    Attributes:
        instance: The instance's settings, or None if it was built in Python.
        road: A hash of its links and classes.
        undone: Observations that were taken back. Their files stay.
        replaced: A hash of the tolls that were next before the latest commit.
        issued: The time of the latest commit, and so of the next tolls.
        scheme: The hash of the arrays that say what may be charged, if not every link may.
        rule_follows_counts: Whether no rule was named, and the counts decide between two.
    """

    __pydantic_config__ = ConfigDict(extra="forbid")

    rule: str
    stop: Stop
    limits: Limits
    road: str
    instance: dict[str, Any] | None
    origins: tuple[Origin, ...]
    observations: tuple[Observation, ...] = ()
    undone: tuple[Observation, ...] = ()
    replaced: str | None = None
    issued: str | None = None
    scheme: str | None = None
    rule_follows_counts: bool = False

    @classmethod
    def read(cls, folder: Path) -> Self:
        """The manifest in a folder."""
        path = folder / MANIFEST
        if folder.is_file():
            raise InputError(f"{folder} is a file. The campaign's folder comes first.")
        if not path.is_file():
            raise InputError(f"{folder} holds no campaign. Begin one with pigou campaign start.")
        try:
            values = json.loads(path.read_bytes())
            if (version := values.pop("version")) > VERSION:
                raise InputError(
                    f"{path} is of version {version}, and this pigou knows up to {VERSION}. "
                    "Upgrade pigou."
                )
            manifest = TypeAdapter(cls).validate_python(values)
            return manifest._from_version_1() if version == 1 else manifest
        except InputError:
            raise
        except ValidationError as error:
            first = error.errors()[0]
            cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            cause = str(error)
        raise InputError(f"{path} is damaged ({cause}). Restore it from a backup.")

    def _from_version_1(self) -> Self:
        observations = tuple(
            replace(own, progress=own.progress.without_estimate()) if own.uncounted else own
            for own in self.observations
        )
        latest = max((own.time for own in (*observations, *self.undone)), default=None)
        return replace(self, observations=observations, issued=latest)

    def rule_for(self, observations: Iterable[Observation], *, gaps: bool = False) -> str:
        """The rule after these observations, and after one more that has ``gaps``."""
        if not self.rule_follows_counts:
            return self.rule
        incomplete = gaps or any(own.uncounted or own.unsplit for own in observations)
        return "calibrated" if incomplete else "guided"

    def commit(self, folder: Path) -> None:
        """Make this the state of the campaign."""
        text = json.dumps({"version": VERSION, **asdict(self)}, indent=2, allow_nan=False)
        write_atomic(folder / MANIFEST, text + "\n")


def now() -> str:
    """The time as it is stored."""
    return datetime.now(UTC).isoformat(timespec="seconds")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other commands out. The system frees the lock of a process that is killed."""
    (folder / STORE).mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(folder / STORE / "lock", timeout=LOCK_SECONDS):
            yield
    except Timeout:
        raise InputError(f"another command is still working on {folder}. Try again.") from None


def keep_arrays(folder: Path, arrays: Mapping[str, Any], kind: str = "") -> str:
    """Store arrays for good, and return the hash that they are found by."""
    np.savez_compressed(buffer := io.BytesIO(), **arrays)
    sha256 = hashlib.sha256(buffer.getvalue()).hexdigest()
    write_atomic(_array_file(folder, sha256, kind), buffer.getvalue())
    return sha256


def read_arrays(folder: Path, observation: Observation) -> dict[str, Floats]:
    """An observation's arrays, exactly as they were stored."""
    return read_stored(folder, observation.sha256, observation.described)


def read_stored(folder: Path, sha256: str, what: str, kind: str = "") -> dict[str, Any]:
    """The arrays with this hash."""
    path = _array_file(folder, sha256, kind)
    data = path.read_bytes() if path.is_file() else b""
    if hashlib.sha256(data).hexdigest() != sha256:
        raise InputError(f"{path}, with {what}, is missing or damaged. Restore it from a backup.")
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        return dict(arrays)


def _array_file(folder: Path, sha256: str, kind: str) -> Path:
    return folder / STORE / f"{kind}{sha256[:16]}.npz"


def digest(*arrays: Any) -> str:
    """A hash of numbers that is the same on any machine, and for any NaN."""
    numbers = np.nan_to_num(np.concatenate([np.ravel(a) for a in arrays]), nan=-1.0) + 0.0
    return hashlib.sha256(numbers.astype("<f8").tobytes()).hexdigest()
