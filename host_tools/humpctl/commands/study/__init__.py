"""`humpctl study`: each study is a module here with a `command` function."""

import importlib
from importlib.util import find_spec

import typer

STUDIES = ("region", "intervals", "humping-speed", "push-profile", "economics")

command = typer.Typer(no_args_is_help=True, help="Studies of the whole hump.")
for _name in STUDIES:
    _module = f"{__name__}.{_name.replace('-', '_')}"
    if find_spec(_module):
        command.command(_name)(importlib.import_module(_module).command)
