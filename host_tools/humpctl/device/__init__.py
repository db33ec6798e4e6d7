"""The host's side of a board: building for it, installing on it, and talking to it."""
