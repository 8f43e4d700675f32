"""Applies the defaults and limits that the contracts declare on their fields."""

import math
import operator
from collections.abc import Sequence
from functools import cache
from typing import Any

from google.protobuf.descriptor import Descriptor, EnumDescriptor, FieldDescriptor
from google.protobuf.message import Message

from modtop.errors import Violations
from modtop.type.v1 import rule_pb2

DURATION = "google.protobuf.Duration"
COMMA_HINT = " (write decimals with a point, not a comma)"
REAL_TYPES = (FieldDescriptor.CPPTYPE_DOUBLE, FieldDescriptor.CPPTYPE_FLOAT)

_COMPARISONS = (
    ("gt", operator.gt, "greater than"),
    ("ge", operator.ge, "at least"),
    ("lt", operator.lt, "less than"),
    ("le", operator.le, "at most"),
)
_MOST_VIOLATIONS = 100
_LONGEST_DURATION = 315_576_000_000


@cache
def rule_of(field: FieldDescriptor) -> rule_pb2.Rule:
    options: Any = field.GetOptions()
    rule: rule_pb2.Rule = options.Extensions[rule_pb2.rule]
    return rule


def short_names(enum: EnumDescriptor) -> dict[str, int]:
    """The values as problem files write them: `left_right` for SYMMETRY_LEFT_RIGHT."""
    prefix = enum.values[0].name.removesuffix("UNSPECIFIED")
    return {value.name.removeprefix(prefix).lower(): value.number for value in enum.values if value.number}


def is_map(field: FieldDescriptor) -> bool:
    return field.message_type is not None and field.message_type.GetOptions().map_entry


def joined(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name


def check(message: Message) -> None:
    """Raise `InvalidInput` with every field of the message that breaks its rule."""
    found = Violations()
    _check_message(message, "", found)
    found.raise_if_any()


def _check_message(message: Message, path: str, found: Violations) -> None:
    present = dict(message.ListFields())
    descriptor: Any = message.DESCRIPTOR
    for field in descriptor.fields:
        where = joined(path, field.name)
        if field in present:
            _check_field(field, present[field], where, found)
        elif rule_of(field).required:
            plain_number = not (field.has_presence or field.is_repeated or field.enum_type)
            zero = plain_number and field.cpp_type != FieldDescriptor.CPPTYPE_STRING
            found.add(where, "is required, and cannot be 0" if zero else "is required")


def _check_field(field: FieldDescriptor, value: Any, path: str, found: Violations) -> None:
    if field.is_repeated or field.type == FieldDescriptor.TYPE_STRING:
        unit = "entries" if field.is_repeated else "characters"
        if fault := _length_fault(rule_of(field), len(value), unit):
            split = field.cpp_type in REAL_TYPES and 0 < rule_of(field).max_length < len(value) <= 6
            found.add(path, fault + (COMMA_HINT if split else ""))
            return
    if is_map(field):
        return
    entries: Sequence[Any] = value if field.is_repeated else [value]
    for index, entry in enumerate(entries):
        if len(found) >= _MOST_VIOLATIONS:
            return
        if field.message_type is not None and field.message_type.full_name != DURATION:
            _check_message(entry, f"{path}[{index}]" if field.is_repeated else path, found)
        elif fault := _value_fault(field, entry):
            found.add(f"{path}[{index}]" if field.is_repeated else path, fault)


def _length_fault(rule: rule_pb2.Rule, length: int, unit: str) -> str | None:
    if rule.min_length <= length <= (rule.max_length or length):
        return None
    if rule.min_length == rule.max_length:
        return f"needs {rule.min_length} {unit}, not {length}"
    if length < rule.min_length:
        return f"needs at least {rule.min_length} {unit}, not {length}"
    return f"has {length:,} {unit}; at most {rule.max_length:,} are allowed"


def _value_fault(field: FieldDescriptor, value: Any) -> str | None:
    if field.enum_type is not None:
        known = value in field.enum_type.values_by_number and (value != 0 or not field.is_repeated)
        return None if known else f"must be one of {', '.join(short_names(field.enum_type))}"
    if field.message_type is not None:
        value = value.seconds + value.nanos / 1e9
        if not 0 <= value <= _LONGEST_DURATION:
            return f"must be a time from 0 s to 10,000 years, not {value:g} s"
    if isinstance(value, str | bytes):
        return None
    if not math.isfinite(value):
        return f"must be a finite number, not {value}"
    for holds, words, limit in _limits(field):
        if not holds(value, limit):
            return f"must be {words} {limit:.12g}, not {value:.12g}"
    return None


@cache
def _limits(field: FieldDescriptor) -> list[tuple[Any, str, float]]:
    rule: Any = rule_of(field)
    return [(holds, words, getattr(rule, name)) for name, holds, words in _COMPARISONS if rule.HasField(name)]


def fill_defaults(message: Message) -> None:
    """Set each unset field that has a default.

    A block of settings that is left out gets its defaults too. One whose presence means something is
    left absent: it is declared `optional`, or belongs to a oneof, or has a required field.
    """
    for field in _fields_with_defaults(message.DESCRIPTOR):
        value = getattr(message, field.name)
        if rule_of(field).HasField("default"):
            _fill(message, field)
        elif field.is_repeated:
            for entry in value:
                fill_defaults(entry)
        elif message.HasField(field.name) or _is_settings_block(field):
            fill_defaults(value)


def _fill(message: Message, field: FieldDescriptor) -> None:
    default = rule_of(field).default
    if message.HasField(field.name) if field.has_presence else getattr(message, field.name):
        return
    if field.message_type is not None:
        getattr(message, field.name).FromNanoseconds(round(default * 1e9))
    else:
        setattr(message, field.name, default if field.cpp_type in REAL_TYPES else int(default))


def _is_settings_block(field: Any) -> bool:
    needs_input = any(rule_of(inner).required for inner in field.message_type.fields)
    return field.containing_oneof is None and not needs_input


@cache
def _fields_with_defaults(descriptor: Descriptor) -> list[FieldDescriptor]:
    """The fields that have a default, or lead to one. No contract is recursive."""
    return [
        field
        for field in descriptor.fields
        if rule_of(field).HasField("default")
        or (
            field.message_type is not None and not is_map(field) and _fields_with_defaults(field.message_type)
        )
    ]
