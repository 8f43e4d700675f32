"""The thesis's integer programs, as it states them, on CP-SAT. x[i, j][k] places tile k in cell (i, j)."""

import math
from collections.abc import Iterator

import numpy as np
from ortools.sat.python import cp_model

from modtop._shared.array_types import Flags, Indices
from modtop_tiling.wang.board import Board, numbering
from modtop_tiling.wang.task import EMPTY, Answer, Cell, Goal, Resources, Task
from modtop_tiling.wang.tile_sets import EAST, SOUTH

ROUTE = "integer program"

Sum = cp_model.LinearExpr


class Program:
    def __init__(self, task: Task) -> None:
        self.task, self.model = task, cp_model.CpModel()
        self.cells: list[Cell] = [(i, j) for i, j in np.argwhere(task.inside).tolist()]
        self.x = {cell: [self.model.new_bool_var("") for _ in range(len(task.tiles))] for cell in self.cells}
        self._with, self._without = self._tiles_by_color(True), self._tiles_by_color(False)
        if task.goal is Goal.VALID:
            self._valid()
        elif task.goal is Goal.MAX_COVER:
            self._max_cover()
        elif task.goal is Goal.MAX_MATCHES:
            self._max_matches()
        else:
            self._rectangle()
        self._extensions()

    def tiling(self, values: list[int]) -> Indices:
        """From the values of all variables, of which x comes first."""
        chosen = np.array(values[: len(self.cells) * len(self.task.tiles)]).reshape(len(self.cells), -1) > 0
        tiling = np.full(self.task.shape, EMPTY)
        tiling[self.task.inside] = np.where(chosen.any(axis=1), chosen.argmax(axis=1), EMPTY)
        if self.task.goal in (Goal.MAX_RECTANGLE, Goal.SMALLEST_PERIOD):
            return tiling[: np.sum(tiling[:, 0] != EMPTY), : np.sum(tiling[0] != EMPTY)]
        return tiling

    def placed(self) -> Sum:
        return Sum.sum([variable for cell in self.cells for variable in self.x[cell]])

    def _tiles_by_color(self, having: bool) -> list[list[list[int]]]:
        edges, counts = self.task.tiles.edges, self.task.tiles.color_counts
        if not having and self.task.goal in (Goal.VALID, Goal.MAX_MATCHES):
            return []
        return [
            [_marked((edges[:, side] == color) == having) for color in range(counts[side % 2])]
            for side in range(4)
        ]

    def _sum(self, cell: Cell, tiles: list[int]) -> Sum:
        variables = self.x[cell]
        return Sum.sum([variables[k] for k in tiles])

    def _filled(self, cell: Cell) -> Sum:
        return Sum.sum(self.x.get(cell, []))

    def _beyond(self, cell: Cell, side: int, wrap: bool) -> Cell:
        (i, j), (rows, columns) = cell, self.task.shape
        if side == SOUTH:
            return (i + 1) % rows if wrap else i + 1, j
        return i, (j + 1) % columns if wrap else j + 1

    def _joints(self, wraps: tuple[bool, bool]) -> Iterator[tuple[Cell, int, Cell]]:
        """Shared edges. Those across a border give (A.31)."""
        for cell in self.cells:
            for side in (SOUTH, EAST):
                if (beyond := self._beyond(cell, side, wraps[side % 2])) in self.x:
                    yield cell, side, beyond

    def _differences(self, cell: Cell, side: int, beyond: Cell) -> Iterator[Sum]:
        """The left sides of (A.9), color by color."""
        for here, there in zip(self._with[side], self._with[side ^ 2], strict=True):
            yield self._sum(cell, here) - self._sum(beyond, there)

    def _clashes(self, cell: Cell, side: int, beyond: Cell) -> Iterator[Sum]:
        """The left sides of (A.18), color by color."""
        for here, there in zip(self._with[side], self._without[side ^ 2], strict=True):
            yield self._sum(cell, here) + self._sum(beyond, there)

    def _valid(self) -> None:
        """(A.10). One tile in each cell of the outline implies one in every cell."""
        for joint in self._joints(self.task.wraps):
            for difference in self._differences(*joint):
                self.model.add(difference == 0)
        for i, j in self.cells:
            if not all(cell in self.x for cell in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1))):
                self.model.add(self._filled((i, j)) == 1)

    def _rectangle(self) -> None:
        """(A.16), with (A.32) for each pair of borders that meet, and (A.33) for the smallest period."""
        for joint in self._joints((False, False)):
            for difference in self._differences(*joint):
                self.model.add(difference >= 0)
        for i, j in self.cells:
            self.model.add_linear_constraint(self._filled((i, j)), int((i, j) == (0, 0)), 1)
            if (i + 1, j + 1) in self.x:
                around = self._filled((i + 1, j)) + self._filled((i, j + 1))
                self.model.add(around - self._filled((i + 1, j + 1)) <= 1)
            for side, first in ((SOUTH, (0, j)), (EAST, (i, 0))):
                if self.task.wraps[side % 2]:
                    goes_on = self._filled(self._beyond((i, j), side, wrap=False))
                    for clash in self._clashes((i, j), side, first):
                        self.model.add(clash - goes_on <= 1)
        if self.task.goal is Goal.SMALLEST_PERIOD:
            self.model.minimize(self.placed())
        else:
            self.model.maximize(self.placed())

    def _max_cover(self) -> None:
        """(A.19)."""
        for joint in self._joints(self.task.wraps):
            for clash in self._clashes(*joint):
                self.model.add(clash <= 1)
        for cell in self.cells:
            self.model.add(self._filled(cell) <= 1)
        self.model.maximize(self.placed())

    def _max_matches(self) -> None:
        """(A.22). Each h is 0 or 1 at an optimum, so it is binary here."""
        mismatches = []
        for joint in self._joints(self.task.wraps):
            mismatches.append(h := self.model.new_bool_var(""))
            for difference in self._differences(*joint):
                self.model.add(difference <= h)
                self.model.add(-difference <= h)
        for cell in self.cells:
            self.model.add(self._filled(cell) == 1)
        self.model.maximize(len(mismatches) - Sum.sum(mismatches))

    def _extensions(self) -> None:
        """(A.23) to (A.30), and (A.34) as a case of limits on counts."""
        task, board = self.task, Board.of(self.task)
        barred = [_marked(~domain[:EMPTY]) for domain in board.domains]
        for cell, domain in zip(self.cells, board.domain_of, strict=True):
            if barred[domain]:
                self.model.add(self._sum(cell, barred[domain]) == 0)
        for rule in task.restrictions:
            numbers = numbering(task)[rule.box].ravel() if rule.required else np.empty(0, dtype=np.int64)
            for number in numbers[numbers >= 0]:
                self.model.add(self._filled(self.cells[number]) == 1)
        for link in board.links:
            for value in np.union1d(*link.values):
                a, b = (
                    self._sum(self.cells[link.cells[k]], _marked(link.values[k] == value)) for k in (0, 1)
                )
                self.model.add(a == b if link.equal else a + b <= 1)
        for count in task.counts:
            uses = Sum.sum([self.x[cell][k] for cell in self.cells for k in count.tiles])
            self.model.add_linear_constraint(uses, count.least, count.most)


def _marked(flags: Flags) -> list[int]:
    return [int(index) for index in np.flatnonzero(flags)]


def cp_sat(resources: Resources) -> cp_model.CpSolver:
    """One worker, since several would make the answer depend on their timing."""
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.random_seed = resources.seed()
    solver.parameters.catch_sigint_signal = False
    if resources.deadline < math.inf:
        solver.parameters.max_time_in_seconds = resources.seconds_left
    return solver


def solve_program(task: Task, resources: Resources, loose_bound: int, work: float = math.inf) -> Answer:
    """`loose_bound` holds without any search. `work` limits CP-SAT's deterministic time.

    A limited turn is there for its bounds, so it puts every constraint into the linear relaxation.
    """
    program, solver = Program(task), cp_sat(resources)
    if work < math.inf:
        solver.parameters.max_deterministic_time, solver.parameters.linearization_level = work, 2
    status = solver.solve(program.model)
    if status == cp_model.INFEASIBLE:
        return Answer(None, None, ROUTE)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Answer(None, loose_bound, ROUTE)
    tiling = program.tiling(list(solver.response_proto.solution))
    if task.goal is Goal.VALID:
        return Answer(tiling, loose_bound, ROUTE)
    tighter = max if task.goal is Goal.SMALLEST_PERIOD else min
    return Answer(tiling, tighter(loose_bound, round(solver.best_objective_bound)), ROUTE)


class _Collector(cp_model.CpSolverSolutionCallback):
    def __init__(self, program: Program, keep: int, most: int) -> None:
        super().__init__()
        self.program, self.keep, self.most = program, keep, most
        self.tilings: list[Indices] = []
        self.count = 0

    def on_solution_callback(self) -> None:
        if self.count < self.keep:
            self.tilings.append(self.program.tiling(list(self.response_proto.solution)))
        self.count += 1
        if self.count >= self.most:
            self.stop_search()


def enumerate_program(
    task: Task, resources: Resources, keep: int, most: int
) -> tuple[list[Indices], int, bool]:
    """The first `keep` solutions of (A.10), their number up to `most`, and whether that is all of them."""
    program, solver = Program(task), cp_sat(resources)
    solver.parameters.enumerate_all_solutions = True
    found = _Collector(program, keep, most)
    status = solver.solve(program.model, found)
    finished = status in (cp_model.OPTIMAL, cp_model.INFEASIBLE) and found.count < most
    return found.tilings, min(found.count, most), finished
