"""Lets a `Result` show itself in Jupyter."""

from modtop.type.v1.problem_pb2 import Result


def _html(result: Result) -> str | None:
    if result.problem.WhichOneof("kind") is None:
        return None  # Jupyter falls back to the text
    from modtop._kinds import draw
    from modtop._report import page, plots

    return page.answer(result) + page.image(plots.png(draw(result), dpi=80), "The design")


def enable() -> None:
    Result._repr_html_ = _html  # type: ignore[attr-defined]
