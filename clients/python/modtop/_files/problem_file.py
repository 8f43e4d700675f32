"""Problem files: the `Problem` message in YAML 1.2 or JSON."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import Node
from ruamel.yaml.reader import ReaderError

from modtop._files.attachments import attach
from modtop._files.messages import MessageReader
from modtop._shared import rules
from modtop._shared.problems import check_kind
from modtop._shared.text import check_code_page, file_error, read_text, without_json_comments
from modtop.errors import InvalidInput, Violation, Violations
from modtop.type.v1.problem_pb2 import Problem

MOST_FILE_BYTES = 8 * 2**20
DEEPEST_NESTING = 40
_NEAR_LINES = 3  # YAML notices a missing space only at the next key


def load_problem(path: str | os.PathLike[str], *, encoding: str | None = None) -> Problem:
    """Read a problem file. Raises `InvalidInput` with the line and field of each mistake.

    `encoding`, such as "cp1250", applies to the file and to those that it names, unless they are Unicode.
    """
    return ProblemFile.read(Path(path), encoding).problem


def parse_problem(text: str, *, folder: str | os.PathLike[str] = ".") -> Problem:
    """Read a problem from the text of a problem file. Files that it names are found from `folder`."""
    return ProblemFile(text, "<text>", Path(folder)).problem


class ProblemFile:
    """A checked problem that remembers where each of its fields was written."""

    def __init__(self, text: str, name: str, folder: Path, code_page: str | None = None) -> None:
        self.name = name
        self.problem = Problem()
        self._reader = MessageReader()
        document = _document(text, name)
        with self.locating():
            self._reader.read(document, self.problem)
            if mistakes := self._mistakes():
                raise InvalidInput(mistakes)
            attach(self.problem, folder, code_page)

    @classmethod
    def read(cls, path: Path, code_page: str | None = None) -> "ProblemFile":
        check_code_page(code_page)
        return cls(read_text(path, MOST_FILE_BYTES, code_page), str(path), path.parent, code_page)

    def _mistakes(self) -> list[Violation]:
        """What could not be read, and what breaks a rule without merely following from the former."""
        unread, found = self._reader.mistakes, Violations()
        with found.catching():
            rules.check(self.problem)
        if not unread:
            with found.catching():
                check_kind(self.problem, "")

        def follows(broken: Violation) -> bool:
            meant = f"did you mean {broken.field.rpartition('.')[2]}?"
            return any(
                _within(mistake.field, broken.field)
                or _within(broken.field, mistake.field)
                or mistake.description.endswith(meant)
                for mistake in unread
            )

        return unread + [broken for broken in found if not follows(broken)]

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give each mistake that the block raises, a server's too, this file's name and its line."""
        try:
            yield
        except InvalidInput as error:
            located = map(self._located, error.violations)
            raise InvalidInput(sorted(located, key=lambda violation: violation.line or 0)) from None

    def _located(self, violation: Violation) -> Violation:
        if violation.file:
            return violation
        field = path = re.sub(r"^problem(\.|$)", "", violation.field)
        while path and path not in self._reader.lines:
            path = path[: max(path.rfind("."), path.rfind("["), 0)]
        line = violation.line or self._reader.lines.get(path, 1)
        field = field.removeprefix(f"{self.problem.WhichOneof('kind')}.")
        return Violation(field, violation.description, self.name, line)


def _within(inner: str, outer: str) -> bool:
    return not outer or inner == outer or inner.startswith((f"{outer}.", f"{outer}["))


def _document(text: str, name: str) -> Node:
    if re.match(r'\s*{\s*"outcome"\s*:', text):
        raise file_error(name, "is a result, not a problem; the report beside it holds the problem's text", 1)
    text = without_json_comments(text).replace("\u00a0", " ")  # web pages indent with no-break spaces
    if text.lstrip().startswith("{"):
        text = text.replace("\t", " ")  # JSON may be indented with tabs
    yaml = YAML(typ="safe", pure=True)
    yaml.max_depth = DEEPEST_NESTING
    try:
        with warnings.catch_warnings(action="ignore"):
            document: Node | None = yaml.compose(text)
    except MarkedYAMLError as error:
        raise _syntax_error(error, text, name) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise file_error(name, f"holds the control character {chr(error.character)!r}", line) from None
    except (YAMLError, ValueError, AssertionError, OverflowError) as error:
        raise file_error(name, f"is not valid YAML or JSON: {error}", 1) from None
    if document is None:
        raise file_error(name, "is empty", 1)
    return document


def _syntax_error(error: MarkedYAMLError, text: str, name: str) -> InvalidInput:
    mark, problem = error.problem_mark or error.context_mark, str(error.problem)
    for number, line in list(enumerate(text.split("\n"), 1))[: mark.line + 1 if mark else 0][-_NEAR_LINES:]:
        if line.lstrip().startswith(("//", "/*")):
            return file_error(name, f"a comment in YAML starts with #, not {line.lstrip()[:2]}", number)
        if glued := re.match(r"\s*(?:- )?(\w+:)[^\s:/]", line):
            return file_error(name, f"needs a space after `{glued[1]}`", number)
    if type(error).__name__ == "MaxDepthExceededError":
        problem = f"is nested more than {DEEPEST_NESTING} levels deep"
    elif "'\\t'" in problem:
        problem = "YAML cannot be indented with tabs; use spaces"
    else:
        start = error.context_mark.line + 1 if error.context_mark else None
        problem = f"is not valid YAML or JSON: {problem}" + (
            f" ({error.context}, from line {start})" if start else ""
        )
    return file_error(name, problem, mark.line + 1 if mark else 1)
