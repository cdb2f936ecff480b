"""A controller in the forms that other tools and processors run."""

from stablehinf.export.blocks import BlockSum, DelayedBlock, FirBlock
from stablehinf.export.discrete import DiscreteController, discretize
from stablehinf.export.fir import FirForm, fir_form
from stablehinf.export.formats import FORMATS, Export, export_controller

__all__ = [
    "FORMATS",
    "BlockSum",
    "DelayedBlock",
    "DiscreteController",
    "Export",
    "FirBlock",
    "FirForm",
    "discretize",
    "export_controller",
    "fir_form",
]
