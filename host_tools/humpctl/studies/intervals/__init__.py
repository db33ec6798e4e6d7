"""Braking modes that keep cuts furthest apart."""
