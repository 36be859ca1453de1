"""Tells you when a network has really changed, and where."""
