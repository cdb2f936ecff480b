"""The form that the controller must have."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from stablehinf.codec import Record
from stablehinf.errors import InputError
from stablehinf.models.checks import shown
from stablehinf.problems.keys import FORM_KEYS, with_known_keys
from stablehinf.problems.requirements import positive_number

APPLIES_TO = {"filter": ("pid",), "same_sign": ("pi", "pid"), "min_damping": ("free",), "max_pole": ("free",)}
STRUCTURES = ("free", "pi", "pid")
TIME_UNITS = {"ms": "milliseconds", "s": "seconds", "min": "minutes", "h": "hours", "d": "days"}

_WITH_UNIT = re.compile(r"\s*[\d.]+\s*([mµμu]?s|sec|min|h|k?Hz)\s*")


@dataclass(frozen=True)
class ControllerForm(Record):
    """A `Problem` makes one from a mapping with these keys."""

    structure: str = "free"
    """``free``, ``pi``, or ``pid``, which is kp + ki/s + kd·s/(filter·s + 1)."""
    filter: float | None = None
    """None: it is tuned too."""
    same_sign: bool = False
    """No two of kp, ki and kd have opposite signs."""
    min_damping: float | None = None
    """Of the controller's poles, its integrators aside."""
    max_pole: float | None = None
    """Their largest magnitude."""
    sample_time: float | None = None
    """The controller will run at this period, and the design is for that sampled loop."""
    decentralized: bool = False
    """With several loops, the controller is diagonal: output k drives input k alone."""
    time_unit: str | None = None
    """The plant's, in which exports state times: one of `TIME_UNITS`. It changes no design."""

    @property
    def is_free(self) -> bool:
        return self.structure == "free"

    @property
    def kind(self) -> str:
        """The controllers of this form, in words.

        >>> ControllerForm("pid", filter=0.1).kind
        'PID with this filter'
        """
        diagonal = "decentralized " * self.decentralized
        if self.is_free:
            poles = " with such poles" if self.min_damping or self.max_pole else ""
            return f"stable {diagonal}controller{poles}"
        marks = ["this filter"] * bool(self.filter) + ["gains of one sign"] * self.same_sign
        return diagonal + self.structure.upper() + (f" with {' and '.join(marks)}" if marks else "")

    @property
    def settings(self) -> dict[str, Any]:
        """What differs from a controller of any form."""
        return {key: value for key, value in vars(self).items() if value != getattr(ControllerForm, key)}

    @property
    def restricts(self) -> bool:
        """Whether it rules out any stable controller."""
        return bool(self.settings.keys() - {"time_unit"})


def form_table(given: object) -> dict[str, Any]:
    """Any way to give a form, as a table with the keys and the structure in their own spelling."""
    if isinstance(given, str | ControllerForm):
        given = {"structure": given} if isinstance(given, str) else given.settings
    table = with_known_keys({} if given is None else given, FORM_KEYS, "controller")
    if "structure" in table:
        written = table["structure"]
        table["structure"] = "free" if written in (None, "") else str(written).strip().lower()
        if table["structure"] not in STRUCTURES:
            raise _refusal("structure", f'give "pi", "pid" or "free", not {shown(written)}')
    return table


def changed_form(own: object, changes: object) -> dict[str, Any]:
    """A new structure drops the settings that say nothing of it. A PID has a pole, so `max_pole` stays.

    >>> changed_form({"structure": "pid", "filter": 0.1, "same_sign": True}, "PI")
    {'structure': 'pi', 'same_sign': True}
    """
    old, new = form_table(own), form_table(changes)
    if structure := new.get("structure"):
        kept = [key for key in old if structure in APPLIES_TO.get(key, STRUCTURES)]
        old = {key: old[key] for key in old if key in kept or (key, structure) == ("max_pole", "pid")}
    return old | new


def read_form(given: object, parameters: Mapping[str, float], shape: tuple[int, int]) -> ControllerForm:
    table = form_table(given)
    structure = table.pop("structure", "free")
    settings = {key: _setting(key, value, parameters) for key, value in table.items() if value is not None}
    form = ControllerForm(structure, **settings)
    for key in form.settings:
        if structure not in (structures := APPLIES_TO.get(key, STRUCTURES)):
            wanted = " or ".join(f'"{name}"' for name in structures)
            raise _refusal(key, f'it applies where structure is {wanted}, and here that is "{structure}"')
    if form.min_damping and form.min_damping > 1:
        raise _refusal("min_damping", f"a damping ratio is at most 1, not {form.min_damping:g}")
    if form.decentralized and shape[0] != shape[1]:
        raise _refusal(
            "decentralized", f"it pairs each output with one input, but the plant is {shape[0]} × {shape[1]}"
        )
    return replace(form, decentralized=False) if shape == (1, 1) else form


def _setting(key: str, value: object, parameters: Mapping[str, float]) -> Any:
    if key == "time_unit":
        if not (isinstance(value, str) and value in TIME_UNITS):
            raise _refusal(key, f"give one of {', '.join(TIME_UNITS)}, not {shown(value)}")
        return value
    if isinstance(value, str) and (unit := _WITH_UNIT.fullmatch(value)) and unit[1] not in parameters:
        raise _refusal(key, f"give a number alone, in the plant's own unit of time, not {shown(value)}")
    if not isinstance(getattr(ControllerForm, key), bool):
        return positive_number(value, f"controller.{key}", parameters)
    if not isinstance(value, bool):
        raise _refusal(key, f"give true or false, not {shown(value)}")
    return value


def _refusal(key: str, complaint: str) -> InputError:
    return InputError(f"controller.{key}: {complaint}", f"controller.{key}")
