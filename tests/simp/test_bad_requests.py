"""Every mistake is refused with its field, and the server goes on."""

import numpy as np
import pytest

from modtop.arrays import pack
from modtop.errors import InvalidInput, TooLarge
from modtop.simp.v1.simp_pb2 import EstimateMemoryRequest
from tests.simp.cases import (
    analysis,
    cantilever,
    case,
    clamped,
    model,
    optimization,
    structure,
    vector,
)
from tests.support.continua import square_stiffness

FIRST = "model.structures[0]"
BOX = {"left": 0, "bottom": 0, "right": 2, "top": 2}


def beam(plan=((0, 1),), **fields):
    return model(4, cantilever(4, plan, **fields))


def loaded(*cases, plan=((0, 1),), fixed=(0, 4), **fields):
    return model(4, structure(plan, clamped(fixed), *cases, **fields))


def with_element(matrix):
    fields = beam()
    fields["model"].element_stiffness.CopyFrom(pack(matrix))
    return fields


def stiffer_along_x():
    stretch = np.array([-1, 0, 1, 0, 1, 0, -1, 0])
    return square_stiffness() + np.outer(stretch, stretch)


MISTAKES = [
    (beam() | {"plans": [pack([[0, 1]])] * 2}, {}, "plans", "one plan for each"),
    (beam() | {"plans": [pack([[0], [1]])]}, {}, "plans[0]", "shape"),
    (beam([[0, 2**40]]), {}, "plans", "type 1 is never placed"),
    (beam([[-1, -1]]), {}, "plans[0]", "no module"),
    (beam([[0, -2]]), {}, "plans[0]", "at least -1"),
    (beam([[0, -1]]), {}, f"{FIRST}.load_cases[0].forces", "[8, 2] belongs to no module"),
    (loaded(case((9, 0, 0, 1))), {}, f"{FIRST}.load_cases[0].forces.freedoms", "no freedom [9, 0, 0]"),
    (loaded(case((8, 0, 2, 1))), {}, f"{FIRST}.load_cases[0].forces.freedoms", "no freedom"),
    (loaded(case((8, 0, 0, 1e300))), {}, f"{FIRST}.load_cases[0].forces.values", "size"),
    (loaded(case((8, 0, 1, 1)), fixed=[0]), {}, f"{FIRST}.load_cases[0].forces", "turn freely"),
    (
        loaded(case((8, 0, 0, 1), outputs=[(8, 0, 1, 1)]), fixed=[0]),
        {},
        f"{FIRST}.load_cases[0].outputs",
        "freely",
    ),
    (loaded(case((8, 8, 1, 1)), plan=[[-1, 0], [0, -1]]), {}, f"{FIRST}.load_cases[0].forces", "freely"),
    (
        loaded(case((8, 0, 1, 1)), fixed=[0], springs=vector((8, 0, 1, 1e-20))),
        {},
        f"{FIRST}.load_cases[0].forces",
        "freely",
    ),
    (beam(springs=vector((1, 1, 0, -1))), {}, f"{FIRST}.springs.values", "negative"),
    (beam(solid=[BOX | {"right": 9}]), {}, f"{FIRST}.solid[0]", "right <= 8"),
    (beam([[0, 0]], solid=[BOX], void=[BOX | {"left": 5, "right": 7}]), {}, f"{FIRST}.void[0]", "both solid"),
    (beam(solid=[BOX | {"right": 8}]), {}, "volume_fraction", "0.5"),
    (with_element(np.eye(8)), {}, "model.element_stiffness", "rigid motions"),
    (with_element(-square_stiffness()), {}, "model.element_stiffness", "positive"),
    (with_element(np.triu(square_stiffness())), {}, "model.element_stiffness", "symmetric"),
    (with_element(np.zeros((8, 8))), {}, "model.element_stiffness", "size"),
    (beam() | {"orientations": [pack([[0, 8]])]}, {}, "orientations[0]", "8"),
    (beam() | {"orientations": [pack([[0, 1]])] * 2}, {}, "orientations", "one table for each"),
    (
        with_element(stiffer_along_x()) | {"orientations": [pack([[0, 1]])]},
        {},
        "model.element_stiffness",
        "as stiff",
    ),
    (beam(), {"start": pack([0.5])}, "start", "shape [2]"),
    (beam(), {"start": pack(np.ones((2, 0, 0)))}, "start", "shape [2]"),
    (beam(), {"start": pack([0.5, 1.5])}, "start", "from 0 to 1"),
    (beam(), {"start": pack([0.5, np.nan])}, "start", "finite"),
    (beam(), {"settings": {"move_limit": 2}}, "settings.move_limit", "at most 1"),
    (beam(), {"checkpoint": {"format_version": 2, "state": b"x"}}, "checkpoint.format_version", "version 1"),
]


@pytest.mark.parametrize(("fields", "others", "field", "words"), MISTAKES, ids=[row[3] for row in MISTAKES])
def test_a_mistake_names_its_field(call, fields, others, field, words):
    with pytest.raises(InvalidInput) as refusal:
        call(optimization(fields, **others))
    (violation,) = refusal.value.violations
    assert violation.field == field
    assert words in violation.description


def test_a_damaged_or_foreign_checkpoint_is_refused(call):
    good = call(optimization(beam(), segment_iterations=1))[-1].checkpoint.state
    flipped = good[:-9] + bytes([good[-9] ^ 1]) + good[-8:]
    for fields, state in [
        *((beam(), bad) for bad in (good[:9], good[:-1], good + b"x", flipped)),
        (beam([[0, 0]]), good),
    ]:
        with pytest.raises(InvalidInput, match=r"checkpoint\.state"):
            call(optimization(fields, checkpoint={"format_version": 1, "state": state}))


@pytest.mark.parametrize(("n", "side"), [(2000, 300), (500, 12)])
def test_what_cannot_fit_is_refused_before_it_is_allocated(call, n, side):
    plan = np.arange(side**2).reshape(side, side)
    fields = model(n, structure(plan, clamped([0, n]), *[case((1, 1, 0, 1))] * 100))
    with pytest.raises(TooLarge, match="GB of memory"):
        call(analysis(fields, np.ones(side**2), solver="SOLVER_SPARSE"))
    estimate = call(EstimateMemoryRequest(**fields, solver="SOLVER_SPARSE"))
    assert estimate.memory_bytes > estimate.available_bytes > 0
