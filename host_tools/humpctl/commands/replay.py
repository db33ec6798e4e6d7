from pathlib import Path
from typing import Annotated

import typer

from humpctl.commands.options import (
    FormatOption,
    Method,
    MethodOption,
    Runtime,
    RuntimeOption,
    SiteOption,
)
from humpctl.output import Format
from humpctl.readers.log import is_log
from humpctl.replay import replay_log
from humpctl.rows import Problems, notice, write_cuts
from humpctl.site import load_site


def command(
    log: Annotated[Path, typer.Argument(help="An event log, or a pass table.")],
    site: SiteOption,
    method: MethodOption = Method.default,
    runtime: RuntimeOption = Runtime.cpython,
    fmt: FormatOption = Format.table,
) -> None:
    """Replay recorded cuts through the controller: a row for each."""
    loaded, problems = load_site(site), Problems()
    if is_log(log):
        rows = replay_log(
            log, loaded, method=method, runtime=runtime, on_problem=problems, on_notice=notice
        )
    else:
        from humpctl.passes import replay_passes

        rows = replay_passes(
            log, loaded, method=method, runtime=runtime, columns=None, on_problem=problems
        )
    write_cuts(rows, fmt)
    problems.exit_if_any()
