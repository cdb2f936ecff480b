"""The JSON in a result file, as we save it or as protobuf's libraries save a server's reply."""

import json
import os
from collections.abc import Mapping
from typing import Any

from stablehinf.codec import from_protobuf_json
from stablehinf.errors import InputError
from stablehinf.limits import MAX_RESULT_BYTES
from stablehinf.storage import read_text

ALWAYS_SAVED = {"warnings", "gamma_opt_is_bound", "integrators", "time_limit_reached"}
"""We write these even when they are empty, false or 0, and protobuf does not."""


def read_document(path: str | os.PathLike[str], kind: type) -> Any:
    """The document in the file, with the names and defaults of `kind`'s own JSON."""
    try:
        document = json.loads(read_text(path, MAX_RESULT_BYTES, "result file"))
        has_version = isinstance(document, Mapping) and {"format_version", "formatVersion"} & set(document)
        if has_version and not document.keys() >= ALWAYS_SAVED:
            return from_protobuf_json(kind, document)
        return document
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not a result file, which is JSON: {error}") from error
