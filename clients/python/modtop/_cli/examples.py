"""`modtop examples` and `modtop schema`."""

import argparse
from pathlib import Path

from modtop._files import scalars
from modtop._shared.servers import SOLVERS_OF_KIND
from modtop._shared.text import file_error
from modtop.errors import InvalidInput

_PACKAGE = Path(__file__).resolve().parent.parent


def _folder() -> Path:
    """A wheel holds the examples inside the package, a checkout at its root."""
    return packaged if (packaged := _PACKAGE / "_examples").is_dir() else _PACKAGE.parents[2] / "examples"


def examples(args: argparse.Namespace) -> None:
    shipped = {path.stem: path for path in sorted(_folder().glob("*.yaml"), key=lambda path: path.stem)}
    if not args.names and not args.all:
        _list(shipped)
        return
    names = list(shipped) if args.all else [name.removesuffix(".yaml") for name in args.names]
    if unknown := next((name for name in names if name not in shipped), None):
        raise InvalidInput.at("", f"there is no example {unknown!r}; {scalars.suggestion(unknown, shipped)}")
    files = (file for name in names for file in _with_attachments(shipped[name]))
    _copy(list(dict.fromkeys(files)), args.to)


def _list(shipped: dict[str, Path]) -> None:
    """By kind, each with the comment on its first line."""
    texts = {name: path.read_text(encoding="utf-8").splitlines() for name, path in shipped.items()}
    width = max(map(len, shipped))
    for kind in SOLVERS_OF_KIND:
        print(kind)
        for name, lines in texts.items():
            if f"{kind}:" in lines:
                print(f"  {name:{width}}  {lines[0].removeprefix('# ')}")
    print("\nCopy one here with `modtop examples NAME`, then `modtop run NAME.yaml`.")


def _with_attachments(example: Path) -> list[Path]:
    text = example.read_text(encoding="utf-8")
    return [
        example,
        *(path for path in example.parent.iterdir() if path.suffix != ".yaml" and path.name in text),
    ]


def _copy(files: list[Path], folder: Path) -> None:
    for file in files:
        if (target := folder / file.name).exists() and target.read_bytes() != file.read_bytes():
            raise file_error(target, "exists and differs from the example; choose another folder with --to")
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        (folder / file.name).write_bytes(file.read_bytes())
    print(*(folder / file.name for file in files), sep="\n")


def schema(_: argparse.Namespace) -> None:
    print((_PACKAGE / "problem.schema.json").read_text(encoding="utf-8"), end="")
