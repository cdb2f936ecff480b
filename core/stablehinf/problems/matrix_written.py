"""A matrix of transfer functions whose entries may have been read from text."""

from typing import Any

from stablehinf.models.multivariable import TransferMatrix
from stablehinf.models.transfer import TransferFunction


class WrittenMatrix(TransferMatrix):
    """The sibling of `WrittenStateSpace`."""

    def as_written(self, entry: TransferFunction) -> Any:
        if not entry.source:
            return None
        from stablehinf.problems.matrix_text import entry_as_written  # It imports flint and lark.

        return entry_as_written(entry, entry.source[0], tuple(entry.source[1].items()))
