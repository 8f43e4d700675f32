"""Writes a problem as the text of a problem file."""

import base64
import io
from decimal import Decimal
from typing import Any

from google.protobuf.message import Message
from ruamel.yaml import YAML
from ruamel.yaml.nodes import Node, SequenceNode
from ruamel.yaml.representer import SafeRepresenter

from modtop._shared.rules import DURATION, short_names
from modtop.type.v1.problem_pb2 import Problem
from modtop.type.v1.solid_module_set_pb2 import SolidLayer, SolidModule


class _Representer(SafeRepresenter):
    """Writes 2.1e+11 for 210000000000.0."""

    def shortest(self, number: float) -> Node:
        scientific = f"{Decimal(repr(number)).normalize():e}"
        text = scientific if abs(number) >= 1e6 and len(scientific) < len(repr(number)) else repr(number)
        return self.represent_scalar("tag:yaml.org,2002:float", text)


class _Picture(list[str]):
    """Rows that are written one below the other."""


def _picture_node(representer: _Representer, rows: _Picture) -> Node:
    nodes = [representer.represent_scalar("tag:yaml.org,2002:str", row, style="'") for row in rows]
    return SequenceNode("tag:yaml.org,2002:seq", nodes, flow_style=False)


_Representer.add_representer(float, _Representer.shortest)
_Representer.add_representer(_Picture, _picture_node)


def format_problem(problem: Problem) -> str:
    """YAML that `parse_problem` reads back as the same problem."""
    yaml = YAML(typ="safe", pure=True)
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.width = 100
    yaml.Representer = _Representer
    with io.StringIO() as text:
        yaml.dump(_plain(problem), text)
        return text.getvalue()


def _plain(message: Message) -> Any:
    descriptor: Any = message.DESCRIPTOR
    fields = {
        field.name: [_value(field, entry) for entry in value] if field.is_repeated else _value(field, value)
        for field, value in message.ListFields()
    }
    if isinstance(message, SolidModule):
        for name in ("solid", "layers", "outlines"):  # the long ones come last
            if name in fields:
                fields[name] = fields.pop(name) if name == "layers" else _Picture(fields.pop(name))
    if isinstance(message, SolidLayer):
        return _Picture(message.rows)
    is_list = len(descriptor.fields) == 1 and descriptor.fields[0].is_repeated
    return next(iter(fields.values()), []) if is_list else fields


def _value(field: Any, value: Any) -> Any:
    if field.message_type:
        return value.ToJsonString() if field.message_type.full_name == DURATION else _plain(value)
    if field.enum_type:
        names = {number: name for name, number in short_names(field.enum_type).items()}
        return names.get(value) or field.enum_type.values_by_number[value].name
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e6:
        return int(value)
    return base64.b64encode(value).decode() if isinstance(value, bytes) else value
