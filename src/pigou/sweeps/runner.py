"""Working through a grid: what is stored is reused, and the rest goes to a pool."""

import logging
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field, replace
from typing import Any

import cloudpickle

from pigou.formulation.errors import InputError, some
from pigou.formulation.instance import Instance
from pigou.outputs import provenance
from pigou.outputs.saving import plain
from pigou.sweeps.batch import Batch, Record, failure
from pigou.sweeps.grid import Grid, Point
from pigou.sweeps.pools import Pool
from pigou.sweeps.processes import ProcessLostError
from pigou.sweeps.store import Store

log = logging.getLogger(__name__)

SEEDS_IN_A_BATCH = 5
"""The seeds of a batch share one solve of the optimum. Larger batches would save more solves, but
lose more work when a sweep is killed, and leave workers idle."""


@dataclass(eq=False)
class Case:
    """One row of the table. ``labels`` are its values of the keys, its rule and its seed."""

    labels: dict[str, Any]
    seed: int
    key: str = ""
    record: Record | None = None


Job = tuple[Any, list[Case]]
"""Something whose ``records()`` a process can work out, and the cases that they are for."""


@dataclass(eq=False)
class Runner:
    """Cases under way."""

    store: Store
    timeout: float | None
    cases: list[Case] = field(default_factory=list)
    reused: int = 0
    done: int = 0

    def missing(self, cases: list[Case]) -> list[Case]:
        """Those that are not in the store. The others get their records."""
        for case in cases:
            case.record = self.store.get(case.key)
        missing = [case for case in cases if case.record is None]
        self.reused += len(cases) - len(missing)
        self.done += len(cases) - len(missing)
        return missing

    def finish(self, pool: Pool, fresh: Iterator[Job], size: int) -> None:
        """Do the jobs for so many cases. Raise ``InputError`` if all are bad input."""
        again = deque[Job]()
        running: dict[Future[Any], Job] = {}
        while True:
            slots = pool.size()
            while len(running) < max(2 * slots, 1):
                if (job := again.popleft() if again else next(fresh, None)) is None:
                    break
                limit = self.timeout and self.timeout * len(job[1])
                running[pool.submit(cloudpickle.dumps(job[0]), limit)] = job
            if not running:
                break
            waiting = "" if slots else ", and waiting for a worker to join"
            log.info("%d of %d cases are done%s", self.done, size, waiting)
            for future in wait(running, 1, FIRST_COMPLETED).done:
                again += self._take(running.pop(future), _answer(future))
        records = [case.record for case in self.cases if case.record]
        if all(record.get("refused") for record in records):
            raise InputError(records[0]["row"]["error"])

    def _take(self, job: Job, answer: list[Record] | Record) -> list[Job]:
        """Record an answer. The seeds of a batch that failed get another chance, one by one."""
        batch, cases = job
        if isinstance(answer, list):
            for case, record in zip(cases, answer, strict=True):
                case.record = self.store.put(case.key, record)
        elif len(cases) > 1 and not answer.get("refused"):
            return [(replace(batch, seeds=(case.seed,)), [case]) for case in cases]
        else:
            for case in cases:
                case.record = answer
        self.done += len(cases)
        return []


@dataclass(eq=False, kw_only=True)
class SweepRunner(Runner):
    """A sweep under way. Instances are read as their turn comes, so few are in memory at once.

    Attributes:
        first: The first instance that could be read.
        inputs: The hash of every file that was read.
        assumptions, warnings: What reading the instances assumed and warned of, each once.
    """

    grid: Grid
    first: Instance | None = None
    inputs: dict[str, str] = field(default_factory=dict)
    assumptions: dict[str, None] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)

    def jobs(self) -> Iterator[Job]:
        """For every case of the grid that is not stored."""
        rules: list[Any] = [*self.grid.rules] or [None]
        seen: dict[str, Point] = {}
        for point in self.grid.points():
            by_rule = [(rule, self._add(point, rule)) for rule in rules]
            try:
                batch = self._read(point)
            except InputError as error:
                refusal = failure(str(error)) | {"refused": True}
                for case in (case for _, cases in by_rule for case in cases):
                    case.record, self.done = refusal, self.done + 1
                continue
            content, *former = map(provenance.fingerprint, batch.as_stored())
            if seen.setdefault(content, point) is not point:
                same = [key for key in point if _label(point[key]) != _label(seen[content][key])]
                self.warnings[f"Some values of {some(same)} give the very same problem."] = None
            for rule, cases in by_rule:
                with_rule = [provenance.fingerprint([own, rule]) for own in (content, *former)]
                for case in cases:
                    keys = [provenance.fingerprint([own, case.seed]) for own in with_rule]
                    case.key = next(filter(self.store.get, keys), keys[0])
                missing = self.missing(cases)
                for start in range(0, len(missing), SEEDS_IN_A_BATCH):
                    own = missing[start : start + SEEDS_IN_A_BATCH]
                    yield replace(batch, rule=rule, seeds=tuple(case.seed for case in own)), own

    def _add(self, point: Point, rule: Any) -> list[Case]:
        values = {key: _label(value) for key, value in point.items()}
        cases = [
            Case(values | ({"rule": rule.label, "seed": seed} if rule else {}), seed)
            for seed in self.grid.seeds
        ]
        self.cases += cases
        return cases

    def _read(self, point: Point) -> Batch:
        instance = self.grid.instance_at(point)
        if not isinstance(instance, Instance):
            raise TypeError(f"the function must return an Instance, not {instance!r}")
        batch, files = self.grid.batch_at(point, instance)
        for path, sha in files.items():
            if self.inputs.setdefault(path, sha) != sha:
                self.warnings[f"{path} changed during the sweep, so its cases are mixed."] = None
        self.first = self.first or instance
        warnings, assumptions = provenance.from_reading(instance)
        self.warnings |= dict.fromkeys(warnings)
        self.assumptions |= dict.fromkeys(assumptions)
        return batch


def _label(value: Any) -> Any:
    """A value as one cell of the table."""
    value = plain(getattr(value, "name", value) if isinstance(value, Instance) else value)
    return str(value) if value is None or isinstance(value, list | dict) else value


def _answer(future: Future[Any]) -> list[Record] | Record:
    try:
        return future.result()
    except ProcessLostError as error:
        return failure(str(error))
    except Exception as error:
        return failure(f"{type(error).__name__}: {error}")
