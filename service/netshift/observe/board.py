"""The board is in `dashboard`."""

from netshift.observe.dashboard.board import Board

__all__ = ["Board"]
