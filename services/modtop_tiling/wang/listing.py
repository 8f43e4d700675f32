"""Listing and counting valid tilings."""

from dataclasses import dataclass, field
from itertools import takewhile

from modtop._shared.array_types import Indices
from modtop_tiling.wang.board import Board, tiling_of
from modtop_tiling.wang.bounds import counted_bound
from modtop_tiling.wang.clauses import formula_bytes
from modtop_tiling.wang.rectangles import sizes_by_area
from modtop_tiling.wang.sat import Sat
from modtop_tiling.wang.task import Goal, Resources, Task

_FEW = 200
"""The SAT solver finds this many tilings in less time than Numba takes to load."""


@dataclass
class Listing:
    """The first tilings, how many were found, and whether it is proved that there are no more."""

    tilings: list[Indices] = field(default_factory=list)
    count: int = 0
    exact: bool = True


def list_tilings(
    task: Task, area: int, keep: int, most: int, by_program: bool, resources: Resources
) -> Listing:
    """Up to `most` tilings of the grid or, for the smallest period, of all rectangles of this `area`."""
    parts: list[Task | None] = [task]
    if task.goal is Goal.SMALLEST_PERIOD:
        sizes = takewhile(lambda size: size[0] * size[1] == area, sizes_by_area(task, area))
        parts = [task.cropped(*size) for size in sizes]
    listing = Listing()
    for part in parts:
        if part is None or counted_bound(part) is None or listing.count > most:
            continue
        # One more than was asked for tells whether there are more.
        wanted = keep - len(listing.tilings), most + 1 - listing.count
        found = (_by_program if by_program else _automatically)(part, *wanted, resources)
        listing = Listing(
            listing.tilings + found.tilings, listing.count + found.count, listing.exact and found.exact
        )
    return Listing(listing.tilings, min(listing.count, most), listing.exact)


def _by_program(task: Task, keep: int, most: int, resources: Resources) -> Listing:
    from modtop_tiling.wang.programs import enumerate_program

    return Listing(*enumerate_program(task, resources, keep, most))


def _automatically(task: Task, keep: int, most: int, resources: Resources) -> Listing:
    """A SAT solver copes with tilings that are rare, and backtracking with those that are many."""
    board = Board.of(task)
    if board.links or board.counts:
        return _by_sat(task, board, keep, most, resources)
    first = _by_sat(task, board, keep, min(most, _FEW), resources)
    if first.exact or first.count == most or resources.expired:
        return first
    second = _by_backtracking(task, board, keep, most, resources)
    if not (second.exact or second.count == most or resources.expired):
        second = max(
            second, _by_sat(task, board, keep, most, resources), key=lambda found: (found.count, found.exact)
        )
    return max(second, first, key=lambda found: found.count)


def _by_sat(task: Task, board: Board, keep: int, most: int, resources: Resources) -> Listing:
    listing, size = Listing(exact=False), formula_bytes(len(board), len(task.tiles))
    if not resources.fits(size):
        return listing
    with Sat(board, resources) as sat:
        while (
            listing.count < most and not resources.expired and resources.fits(size := size + 8 * len(board))
        ):
            if not (found := sat.solve()):
                listing.exact = found is False
                break
            placement = sat.placement()
            sat.exclude(placement)
            listing.count += 1
            if listing.count <= keep:
                listing.tilings.append(tiling_of(task, placement))
    return listing


def _by_backtracking(task: Task, board: Board, keep: int, most: int, resources: Resources) -> Listing:
    """Gives up when many steps in a row find nothing."""
    from modtop_tiling.wang import propagation

    if not propagation.fits(board, resources):
        return Listing(exact=False)
    search, steps, before = propagation.Search(board), 10**6 + 10 * len(board), -1
    tilings: list[Indices] = []
    while len(tilings) < keep and search.advance(len(tilings) + 1, steps, resources):
        tilings.append(tiling_of(task, search.placement()))
    while len(tilings) == keep and before < search.found and not resources.expired:
        before = search.found
        search.advance(most, steps, resources)
    return Listing(tilings, search.found, search.exhausted and search.found < most)


def with_first(listing: Listing, tiling: Indices, keep: int) -> Listing:
    """The listing with this tiling at its head."""
    others = [t for t in listing.tilings if t.shape != tiling.shape or (t != tiling).any()]
    return Listing([tiling, *others][:keep], max(listing.count, 1), listing.exact)
