"""The report is in `dashboard`."""

from netshift.observe.dashboard.document import render_report

__all__ = ["render_report"]
