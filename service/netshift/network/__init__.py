"""Rosters, terms, and the design that turns pairs into rows."""
