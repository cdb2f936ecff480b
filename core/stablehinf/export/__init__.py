"""A controller in the forms that other tools and processors run."""

from stablehinf.export.discrete import DiscreteController, discretize
from stablehinf.export.formats import FORMATS, Export, export_controller

__all__ = ["FORMATS", "DiscreteController", "Export", "discretize", "export_controller"]
