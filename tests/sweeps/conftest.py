import os
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

import pigou


@pytest.fixture(scope="session")
def eventually():
    def eventually(condition):
        deadline = time.monotonic() + 120
        while not (value := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.05)
        return value

    return eventually


@pytest.fixture(scope="session")
def hooked():
    """Make two-link with a choice model that calls ``hook(theta)`` as it reaches its process."""

    def arrive(hook, theta):
        hook(theta)
        return pigou.Logit(theta)

    def hooked(hook):
        @dataclass(frozen=True)
        class Hooked(pigou.Logit):
            def __reduce__(self):
                return arrive, (hook, self.theta)

        def make(theta):
            base = pigou.load_instance("two-link")
            return pigou.Instance(base.network, base.classes, base.trips, choice=Hooked(theta))

        return make

    return hooked


@pytest.fixture
def gate(tmp_path):
    """A file that holds up each process that calls ``wait``."""
    path = tmp_path / "gate"
    path.touch()

    def wait():
        Path(f"{path}-{os.getpid()}").touch()
        while path.exists():
            time.sleep(0.05)

    def waiting():
        return list(tmp_path.glob("gate-*"))

    yield wait, waiting, path.unlink
    path.unlink(missing_ok=True)
