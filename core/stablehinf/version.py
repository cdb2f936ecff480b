"""The release, which results and logs name."""

__version__ = "0.2.0"
