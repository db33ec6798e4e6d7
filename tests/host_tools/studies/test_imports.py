import json
import subprocess
import sys

import pytest

from humpctl.site import EXAMPLE_SITE

# Runs the command line, and writes the names of all loaded modules to a file as it exits.
PROBE = """
import atexit, json, pathlib, sys
from humpctl.cli import main
atexit.register(lambda: pathlib.Path(sys.argv[1]).write_text(json.dumps(list(sys.modules))))
main(sys.argv[2:])
"""


def study_modules(tmp_path, *args):
    """What the command printed, and what it loaded of the studies, in a fresh interpreter."""
    listing = tmp_path / "modules.json"
    ran = subprocess.run(
        [sys.executable, "-c", PROBE, listing, *args],
        input='{"t": 0, "ev": "tick"}\n',
        capture_output=True,
        encoding="utf-8",
    )
    assert ran.returncode == 0, ran.stderr
    prefixes = ("humpctl.studies", "humpctl.commands.study")
    return ran.stdout, [m for m in json.loads(listing.read_text()) if m.startswith(prefixes)]


@pytest.mark.parametrize(
    ("args", "printed"), [(["demo"], "status"), (["control", "--site", EXAMPLE_SITE], '"stage"')]
)
def test_the_controllers_commands_import_nothing_from_the_studies(tmp_path, args, printed):
    out, loaded = study_modules(tmp_path, *args)
    assert printed in out
    assert loaded == []


def test_the_probe_sees_a_study_that_is_loaded(tmp_path):
    assert "humpctl.studies" in study_modules(tmp_path, "study", "push-profile", "--help")[1]
