"""The `humpctl` command. Each subcommand is imported only when it is asked for."""

import importlib
import io
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from humpctl.errors import InputError
from humpctl.output import say

# Each is a module in `humpctl.commands` whose `command` is a function or a group of them.
COMMANDS = (
    "demo",
    "replay",
    "aim",
    "control",
    "simulate",
    "report",
    "calibrate",
    "site",
    "flash",
    "image",
    "monitor",
    "pull",
    "rig",
    "study",
)


def _show_version(asked: bool) -> None:
    if asked:
        print("humpctl", version("humpctl"))
        raise typer.Exit()


def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """A controller for a hump yard's park retarder, and the tools around it."""


def _build(wanted: str) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    for name in [wanted] if wanted in COMMANDS else COMMANDS:
        command = importlib.import_module(f"humpctl.commands.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main(args: list[str] | None = None) -> None:
    """Exit with 0 when done, 1 when a check failed, 2 on bad input."""
    args = sys.argv[1:] if args is None else args
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    try:
        _build(args[0] if args else "")(args, prog_name="humpctl")
    except InputError as error:
        say(f"error: {error}")
        sys.exit(2)
    except BrokenPipeError:  # the reader, such as `head`, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        sys.exit(2)
