"""The site file's `[board]` table."""

from humpctl.readers.settings import Section


class Board(Section):
    """Pins and bus addresses."""
