"""Codecs for what crosses a wire or goes to flash. None of them does any I/O."""
