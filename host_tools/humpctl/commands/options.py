"""Flags that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from humpctl.output import Format


class Method(StrEnum):
    default = "default"
    published = "published"


class Runtime(StrEnum):
    cpython = "cpython"
    micropython = "micropython"


SiteOption = Annotated[Path, typer.Option("--site", help="The site file (TOML).")]
FormatOption = Annotated[Format, typer.Option("--format", help="How results are printed.")]
MethodOption = Annotated[Method, typer.Option("--method", help="How the target is found.")]
RuntimeOption = Annotated[Runtime, typer.Option("--runtime", help="What runs the core.")]
