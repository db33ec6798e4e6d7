"""Starts the installed build. MicroPython runs this file at every reset.

Two folders hold a build each, and the file `active` names the one to run, so that an install
can fill the other and then change over in one rename.
"""

import json
import sys


def start() -> None:
    with open("active") as file:
        slot = file.read()
    with open(slot + "/build.json") as file:
        installed = json.load(file)
    sys.path.insert(0, slot)
    from parkctl.board.loop import run
    from parkctl.heap import run_with_quick_collections

    print("parkctl", installed["build"], "starting")
    run_with_quick_collections(lambda: run(installed["settings"], installed["build"]))


if __name__ == "__main__":
    start()
