import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def need():
    """Skip a test for want of something, or fail it where PIGOU_REQUIRE_ALL is set, as in CI."""

    def need(present, reason):
        if not present:
            (pytest.fail if os.environ.get("PIGOU_REQUIRE_ALL") else pytest.skip)(reason)

    return need


@pytest.fixture(scope="session")
def shared(need):
    """The folder of real networks and reference values that lies beside the checkout."""
    need((SHARED / "cases").is_dir(), "../shared, with the real networks, is absent")
    return SHARED
