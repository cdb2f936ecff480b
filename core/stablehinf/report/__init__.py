"""A result as a page of plots that works offline, and as a card in a notebook."""

from stablehinf.report.page import notebook_html, render_report, write_report

__all__ = ["notebook_html", "render_report", "write_report"]
