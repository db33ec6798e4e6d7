"""Whole-hump studies. Only the `study` command imports them."""
