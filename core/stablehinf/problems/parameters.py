"""The named numbers of a problem as it was written, and new values for them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from stablehinf.errors import InputError
from stablehinf.expressions.matrices import diagonal_entries
from stablehinf.expressions.names import checked_parameters, nearest, spelled_out
from stablehinf.expressions.parser import parameters_in
from stablehinf.problems.forms import form_table
from stablehinf.problems.ranges import expressions_in, range_table
from stablehinf.problems.state_tables import texts_in

Built = TypeVar("Built")


def built(
    kind: Callable[..., Built], fields: Mapping[str, Any], overrides: Mapping[str, float] | None
) -> Built:
    """From a problem's fields, with `overrides` added to its parameters or in their place."""
    own, given = checked_parameters(fields["parameters"]), checked_parameters(overrides)
    spellings = {spelled_out(name): name for name in own}
    numbers = own | {spellings.get(spelled_out(name), name): value for name, value in given.items()}
    problem = kind(**{**fields, "parameters": numbers})
    added = [name for name in numbers if name not in own]
    keeps_own_value = len(given) - len(added) < len(own)  # Then a new name may be a slip for that one.
    if added and keeps_own_value:
        known = set(own) | used_names(fields, numbers)
        for name in added:
            if name not in known:
                advice = f"; did you mean {guess}?" if (guess := nearest(name, known)) else ""
                raise InputError(
                    f"parameters.{name}: no expression uses {name}{advice}", f"parameters.{name}"
                )
    return problem


def used_names(fields: Mapping[str, Any], numbers: Mapping[str, float], *others: str) -> set[str]:
    """The parameters that any expression among a problem's fields uses, or one of the `others`."""
    form = fields.get("controller")
    settings = [v for k, v in form_table(form).items() if k not in ("structure", "time_unit")]
    uncertain = range_table(fields.get("uncertain"))
    ranges = [expressions_in(ends) for ends in uncertain.values()]
    numbers = dict.fromkeys(uncertain, 1.0) | dict(numbers)  # A range alone gives a name a value.
    written = [fields.get(key) for key in ("plant", "other_plants", "weights", "limits")]
    texts = _expressions([written, settings, ranges, others])
    return {name for text in texts for name in parameters_in(text, numbers)}


def _expressions(written: object) -> Iterator[str]:
    for text in texts_in(written):
        yield from texts_in(diagonal_entries(text) or text)
