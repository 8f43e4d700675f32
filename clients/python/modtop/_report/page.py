"""Puts the report together."""

import base64
import platform
from collections.abc import Sequence
from contextlib import suppress
from html import escape
from importlib import metadata, resources
from string import Template

from modtop._files.problem_text import format_problem
from modtop._kinds import (
    cutting_list_of,
    deformed_shapes_of,
    failures_and_notes,
    findings_of,
    meshes_of,
    summary_of,
    turning_views_of,
)
from modtop._kinds._bars.cutting_list import HEADER
from modtop._kinds._scene import Catalogue
from modtop._report import catalogue, findings, plots, shapes, turning
from modtop._report.words import kind_name, numbers, sentence
from modtop.type.v1.event_pb2 import Event
from modtop.type.v1.problem_pb2 import Result

_MOST_SHAPES = 8
_MOST_ROWS = 200
_MOST_DRAWN_CELLS = 30_000
_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "clarabel", "ortools", "python-sat")


def image(png: bytes, description: str) -> str:
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def answer(result: Result) -> str:
    """The sentence, how the design fails, the kind's summary as a list, and the notes."""
    failures, others = failures_and_notes(result)
    alerts = "".join(f'<p class="note failure"><b>{escape(failure)}</b></p>' for failure in failures)
    lines = "".join(f"<li>{escape(line)}</li>" for line in summary_of(result))
    notes = "".join(f'<p class="note"><b>Note:</b> {escape(note)}</p>' for note in others)
    return f'<p class="answer">{escape(sentence(result))}</p>\n{alerts}<ul>{lines}</ul>{notes}'


def report(result: Result, design: bytes, modules: Catalogue | None, events: Sequence[Event]) -> str:
    """The page for a result, its picture in PNG, and the events of its job."""
    figures = "".join(f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in numbers(result))
    sections = {  # a frame's picture holds its convergence already
        "Design": _enlargeable(design, "The design with its supports and loads"),
        "From all sides": turning.section(turning_views_of(result), image),
        **({found.title: findings.section(found, image)} if (found := findings_of(result)) else {}),
        "Deformed shape": _deformed_shapes(result),
        **({f"The {modules.noun}s": catalogue.section(modules)} if modules else {}),
        "Cutting list": _cutting_list(cutting_list_of(result)),
        "Convergence": "" if result.frame.certificate.steps else _convergence(events),
        "To reproduce it": _reproduction(result),
    }
    body = [answer(result), f'<dl class="numbers">{figures}</dl>']
    body += [f"<h2>{title}</h2>\n{content}" for title, content in sections.items() if content]
    template = Template(resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    return template.substitute(title=f"modtop: {kind_name(result)}", body="\n".join(body))


def _enlargeable(png: bytes, description: str) -> str:
    """A picture that fits the page until it is tapped, and then scrolls sideways."""
    picture = f"<span>{image(png, description)}</span>"
    return f'<label class="zoom hint"><input type="checkbox"> Enlarge{picture}</label>'


def _deformed_shapes(result: Result) -> str:
    if (drawn := deformed_shapes_of(result, _MOST_SHAPES)) is not None:
        return findings.figures(drawn, image)
    meshes = meshes_of(result, _MOST_DRAWN_CELLS)
    fields = [(mesh, k) for mesh in meshes if len(mesh.cells) for k in range(len(mesh.displacements))]
    figures = []
    for mesh, k in fields[:_MOST_SHAPES]:
        figure, factor = shapes.deformed(mesh, k)
        caption = ", ".join(filter(None, (mesh.name, mesh.displacements[k][0])))
        caption += "" if k in mesh.modes else f": displacements × {factor:.3g}"
        picture = image(plots.png(figure), caption)
        figures.append(f"<figure>{picture}<figcaption>{escape(caption)}</figcaption></figure>")
    hints = (
        ["△ is a supported node, and □ one that is also held against turning."]
        if any(mesh.supports for mesh, _ in fields)
        else []
    )
    if len(fields) > _MOST_SHAPES:
        hints.append(f"The VTU files hold {len(fields) - _MOST_SHAPES} more shapes.")
    hint = f'<p class="hint">{" ".join(hints)}</p>' if hints else ""
    return f'<div class="shapes">{"".join(figures)}</div>{hint}' if figures else ""


def _cutting_list(rows: Sequence[Sequence[str]]) -> str:
    if not rows:
        return ""
    head = "".join(f"<th>{name.replace('_', ' ')}</th>" for name in HEADER)
    body = "".join(
        f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in rows[:_MOST_ROWS]
    )
    hint = "Lengths run from joint to joint, with no allowance for connections."
    if len(rows) > _MOST_ROWS:
        hint += f" cutting-list.csv holds all {len(rows):,} rows."
    return f'<div class="table"><table><tr>{head}</tr>{body}</table></div><p class="hint">{hint}</p>'


def _convergence(events: Sequence[Event]) -> str:
    png = plots.convergence(events)
    return _enlargeable(png, "The objective and its bound over time") if png else ""


def _reproduction(result: Result) -> str:
    versions = [f"Python {platform.python_version()}"]
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{library} {metadata.version(library)}")
    limited = " With a time limit, the design also depends on the machine's speed."
    return (
        f"<p>Save this as a file and give it to <code>modtop run</code>. "
        f"modtop {escape(result.version)} solved it."
        f"{limited if result.problem.HasField('time_limit') else ''}</p>"
        f"<pre>{escape(format_problem(result.problem))}</pre>"
        f'<p class="hint">The machine that wrote this report has {escape(", ".join(versions))}.</p>'
    )
