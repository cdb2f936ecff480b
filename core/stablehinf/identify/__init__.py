"""Models with dead time from logged tests, with the ranges that the data leave open."""

from stablehinf.identify.fitting import fit
from stablehinf.identify.page import render_fit_report, write_fit_report
from stablehinf.identify.result import Curve, Element, Fit, Signal

__all__ = ["Curve", "Element", "Fit", "Signal", "fit", "render_fit_report", "write_fit_report"]
