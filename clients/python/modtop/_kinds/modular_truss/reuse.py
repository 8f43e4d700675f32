"""A problem file that builds from a result's modules."""

from pathlib import Path
from typing import Any

from google.protobuf.message import Message
from ruamel.yaml import YAML

from modtop import _rules
from modtop.type.v1.problem_pb2 import Problem, Result

_HEADER = """\
# Builds from the modules under `module_set`, whose areas stay as they are.
# Put your own structures and volume limit in place of these, then: modtop run reuse.yaml
"""


def export(problem: Problem, result: Result, folder: Path) -> None:
    """Write `reuse.yaml`: the same problem with the result's modules, ready to run or to change."""
    if not result.modular_truss.HasField("module_set"):
        return
    reuse = Problem(modular_truss=problem.modular_truss)
    for name in ("module", "module_size", "search"):
        reuse.modular_truss.ClearField(name)
    reuse.modular_truss.material.ClearField("poisson_ratio")
    reuse.modular_truss.module_set.CopyFrom(result.modular_truss.module_set)
    yaml = YAML(typ="safe", pure=True)
    yaml.default_flow_style, yaml.width = None, 110
    yaml.representer.sort_base_mapping_type_on_output = False
    with (folder / "reuse.yaml").open("w", encoding="utf-8") as file:
        file.write(_HEADER)
        yaml.dump(_as_written(reuse), file)


def _as_written(message: Message) -> Any:
    """The message as people write it: short enum names, and bare lists for single repeated fields."""
    fields: dict[str, Any] = {}
    for field, content in message.ListFields():
        values = list(content) if field.is_repeated else [content]
        if field.enum_type:
            names = {number: name for name, number in _rules.short_names(field.enum_type).items()}
            values = [names[value] for value in values]
        elif field.message_type:
            values = [_as_written(value) for value in values]
        else:
            values = [
                int(v) if isinstance(v, float) and v.is_integer() and abs(v) < 1e6 else v for v in values
            ]
        fields[field.name] = values if field.is_repeated else values[0]
    only, *others = message.DESCRIPTOR.fields
    return fields.get(only.name, []) if only.is_repeated and not others else fields
