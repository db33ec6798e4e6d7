"""The one error that bad input raises."""

from os import PathLike


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the place in it and the cause."""

    def __init__(self, file: str | PathLike[str], place: str, cause: str) -> None:
        super().__init__(str(file), place, cause)

    def __str__(self) -> str:
        return ": ".join(part for part in self.args if part)
