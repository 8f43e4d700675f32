"""Fills a message from a YAML document, noting the line of each field.

A field's type decides how its text is read, so `y`, `no` and `1e9` never depend on YAML's guesses.
"""

from collections.abc import Iterator
from typing import Any

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from modtop._files import scalars
from modtop._shared.rules import DURATION, REAL_TYPES, joined, short_names
from modtop.errors import InvalidInput, Violation

MOST_VALUES = 1_000_000  # with aliases expanded

_MOST_MISTAKES = 20
_DEEPEST_MERGE = 20
_INTEGER_RANGES = {
    FieldDescriptor.CPPTYPE_INT32: (-(2**31), 2**31 - 1),
    FieldDescriptor.CPPTYPE_INT64: (-(2**63), 2**63 - 1),
    FieldDescriptor.CPPTYPE_UINT32: (0, 2**32 - 1),
    FieldDescriptor.CPPTYPE_UINT64: (0, 2**64 - 1),
}


def _line(node: Node) -> int:
    return int(node.start_mark.line) + 1


def _is_null(node: Node) -> bool:
    return isinstance(node, ScalarNode) and node.tag == "tag:yaml.org,2002:null"


def _described(node: Node) -> str:
    if isinstance(node, ScalarNode):
        return "nothing" if _is_null(node) else scalars.shown(node.value)
    return "a list" if isinstance(node, SequenceNode) else "keys and values"


class MessageReader:
    """After `read`, `lines` holds the line of each field's path, and `mistakes` what could not be read."""

    def __init__(self) -> None:
        self.lines: dict[str, int] = {}
        self.mistakes: list[Violation] = []
        self._values = 0

    def read(self, node: Node, message: Message, path: str = "") -> None:
        descriptor: Any = message.DESCRIPTOR
        message.SetInParent()
        if isinstance(node, MappingNode):
            self._read_fields(node, message, path)
        elif (
            len(descriptor.fields) == 1
            and descriptor.fields[0].is_repeated
            and isinstance(node, SequenceNode)
        ):
            (field,) = descriptor.fields  # a server names a mistake inside a message by its full path
            self._read_field(node, message, field, joined(path, field.name) if field.message_type else path)
        elif not _is_null(node):
            names = [field.name for field in descriptor.fields]
            wanted = (
                "a list"
                if len(names) == 1 and descriptor.fields[0].is_repeated
                else f"keys such as {names[0]}"
            )
            self._mistake(path, f"needs {wanted}, not {_described(node)}", node)

    def _mistake(self, path: str, description: str, node: Node) -> None:
        self.mistakes.append(Violation(path, description, line=_line(node)))
        if len(self.mistakes) >= _MOST_MISTAKES:
            raise InvalidInput(self.mistakes)

    def _count(self, node: Node) -> None:
        self._values += 1
        if self._values > MOST_VALUES:
            text = f"has more than {MOST_VALUES:,} values once its aliases are expanded"
            raise InvalidInput([Violation("", text, line=_line(node))])

    def _pairs(self, node: MappingNode, path: str, depth: int = 0) -> Iterator[tuple[Node, Node, int]]:
        """Keys, values and how deeply each was merged in by `<<`, the mapping's own first."""
        merged: list[Node] = []
        for key, value in node.value:
            self._count(key)
            if key.tag == "tag:yaml.org,2002:merge":
                merged += value.value if isinstance(value, SequenceNode) else [value]
            else:
                yield key, value, depth
        for source in merged:
            self._count(source)
            if isinstance(source, MappingNode) and depth < _DEEPEST_MERGE:
                yield from self._pairs(source, path, depth + 1)
            else:
                self._mistake(path, "`<<` needs keys and values that do not merge themselves", source)

    def _read_fields(self, node: MappingNode, message: Message, path: str) -> None:
        fields: dict[str, Any] = dict(message.DESCRIPTOR.fields_by_name)
        seen: dict[str, int] = {}
        for key, value, depth in self._pairs(node, path):
            if not isinstance(key, ScalarNode):
                self._mistake(path, f"a key must be a word, not {_described(key)}", key)
            elif (field := scalars.named(key.value, fields)) is None:
                self._mistake(joined(path, key.value[:60]), _unknown_key(key.value, value, list(fields)), key)
            elif field.name in seen:
                if depth == 0:
                    self._mistake(
                        joined(path, field.name), f"is given twice, first on line {seen[field.name]}", key
                    )
            elif field.containing_oneof and (other := message.WhichOneof(field.containing_oneof.name)):
                self._mistake(joined(path, field.name), f"cannot be given together with {other}", key)
            else:
                seen[field.name] = self.lines[joined(path, field.name)] = _line(key)
                if not _is_null(value):
                    self._read_field(value, message, field, joined(path, field.name))

    def _read_field(self, node: Node, message: Message, field: Any, path: str) -> None:
        target = getattr(message, field.name)
        if not field.is_repeated:
            if field.message_type and field.message_type.full_name != DURATION:
                self.read(node, target, path)
            elif (value := self._scalar(node, field, path)) is not None:
                _set(message, field, value)
        elif not isinstance(node, SequenceNode):
            options = f" of {', '.join(short_names(field.enum_type))}" if field.enum_type else ""
            self._mistake(path, f"needs a list{options}, not {_described(node)}", node)
        else:
            for index, entry in enumerate(node.value):
                self._count(entry)
                where = f"{path}[{index}]"
                self.lines[where] = _line(entry)
                if field.message_type:
                    self.read(entry, target.add(), where)
                elif (value := self._scalar(entry, field, where)) is not None:
                    target.append(value)

    def _scalar(self, node: Node, field: Any, path: str) -> Any:
        try:
            if not isinstance(node, ScalarNode):
                raise ValueError(f"needs a single value, not {_described(node)}")
            if _is_null(node):
                raise ValueError("is empty; text that begins with # needs quotes")
            return _converted(node.value, field)
        except ValueError as error:
            self._mistake(path, str(error), node)
            return None


def set_scalar(message: Message, name: str, text: str) -> None:
    """Set a field from its text in a problem file. Raises ValueError with the cause."""
    field = message.DESCRIPTOR.fields_by_name[name]
    _set(message, field, _converted(text, field))


def _set(message: Message, field: Any, value: Any) -> None:
    if field.message_type:
        getattr(message, field.name).FromNanoseconds(round(value * 1e9))
    else:
        setattr(message, field.name, value)


def _unknown_key(key: str, value: Node, names: list[str]) -> str:
    if key[:1].isdigit() and _is_null(value):
        return "is not a key; write decimals with a point, not a comma"
    return f"unknown key; {scalars.suggestion(key, names)}"


def _converted(text: str, field: Any) -> Any:
    if field.message_type:
        return max(min(scalars.seconds(text), 1e11), -1e11)  # what a Duration holds; the rules allow less
    if field.enum_type:
        short = short_names(field.enum_type)
        full = {value.name: value.number for value in field.enum_type.values}
        if (number := scalars.named(text, short | full)) is None:
            raise ValueError(f"{scalars.shown(text)} is not an option; {scalars.suggestion(text, short)}")
        return number
    if field.cpp_type in REAL_TYPES:
        return scalars.real(text)
    if field.cpp_type in _INTEGER_RANGES:
        return scalars.integer(text, *_INTEGER_RANGES[field.cpp_type])
    if field.type == FieldDescriptor.TYPE_BOOL:
        return scalars.truth(text)
    if field.type == FieldDescriptor.TYPE_BYTES:
        return scalars.binary(text)
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")  # JSON escapes pairs apart
