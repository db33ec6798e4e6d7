"""`humpctl image`"""

from pathlib import Path
from typing import Annotated

import typer

from humpctl.commands.options import SiteOption
from humpctl.device.bundle import make_bundle
from humpctl.device.uf2 import BoardModel, make_uf2
from humpctl.errors import InputError
from humpctl.output import say
from humpctl.site import compile_site, load_site


def command(
    site: SiteOption,
    board: Annotated[BoardModel, typer.Option(help="The board that the image is for.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The UF2 file to write.")],
) -> None:
    """Write the firmware and a site as a UF2 file, to drag onto a board. Prints the build."""
    bundle = make_bundle(compile_site(load_site(site)))
    if output.exists() and output.samefile(site):
        raise InputError(output, "", "is the site file, which the image would overwrite")
    output.write_bytes(make_uf2(bundle.filesystem(), board))
    print(bundle.build)
    say(f"Wrote {output}. The board needs MicroPython first. This image erases its journal.")
