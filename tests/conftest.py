from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from humpctl.cli import main
from humpctl.site import EXAMPLE_SITE, load_site

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("../shared, which holds the reference cases and field samples, is absent")
    return SHARED


@pytest.fixture(scope="session")
def site():
    return load_site(EXAMPLE_SITE)


@pytest.fixture
def humpctl(capsys):
    """Runs the command in this process: humpctl("replay", log, "--site", site_file)."""

    def run(*args):
        status = 0
        try:
            main([str(arg) for arg in args])
        except SystemExit as stop:
            status = stop.code or 0
        return Ran(status, *capsys.readouterr())

    return run
