"""Designs over a grid of parameters or many problems, on any executor, resumed after a kill."""

from stablehinf.sweep.cluster import dask_executor
from stablehinf.sweep.journal import Entry, read_sweep
from stablehinf.sweep.pool import LocalPool
from stablehinf.sweep.run import Tally, sweep

__all__ = ["Entry", "LocalPool", "Tally", "dask_executor", "read_sweep", "sweep"]
