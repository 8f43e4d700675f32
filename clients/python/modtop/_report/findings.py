"""The report's section on a check of the design."""

from collections.abc import Callable, Sequence
from html import escape

from matplotlib.figure import Figure

from modtop._kinds._scene import Findings
from modtop._report import plots


def section(found: Findings, image: Callable[[bytes, str], str]) -> str:
    tables = "".join(_table(caption, rows) for caption, rows in found.tables)
    remarks = "".join(f'<p class="hint">{escape(remark)}</p>' for remark in found.remarks)
    return f"{tables}{figures(found.figures, image)}{remarks}"


def figures(captioned: Sequence[tuple[str, Figure]], image: Callable[[bytes, str], str]) -> str:
    shown = "".join(
        f"<figure>{image(plots.png(figure), caption)}<figcaption>{escape(caption)}</figcaption></figure>"
        for caption, figure in captioned
    )
    return shown and f'<div class="shapes">{shown}</div>'


def _table(caption: str, rows: Sequence[Sequence[str]]) -> str:
    tags = ["th", *["td"] * (len(rows) - 1)]
    lines = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) for tag, row in zip(tags, rows, strict=True)
    )
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f'<div class="table findings"><table><caption>{escape(caption)}</caption>{body}</table></div>'
