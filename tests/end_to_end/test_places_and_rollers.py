"""Sloping places, inclined rollers, and the notes on models that may not mean what they say."""

import numpy as np
import pytest

import modtop
from modtop.arrays import pack, unpack
from modtop.errors import InvalidInput
from modtop.fe_assembly.v1.analysis_pb2 import AnalyzeStaticsRequest
from modtop.type.v1.outcome_pb2 import OUTCOME_OPTIMAL
from tests.support import continua
from tests.support.messages import problem_from
from tests.support.problems import EXAMPLES

PIN, CLAMP = ["x", "y"], ["x", "y", "rz"]
NODES = [[0, 0], [2, 0], [4, 0], [6, 0], [8, 0], [2, 1], [4, 2], [6, 1]]
BARS = [
    [0, 1],
    [1, 2],
    [2, 3],
    [3, 4],
    [0, 5],
    [5, 6],
    [6, 7],
    [7, 4],
    [1, 5],
    [2, 6],
    [3, 7],
    [5, 2],
    [7, 2],
]
RAFTER = [[0, 0], [4, 2]]
COMMON = {"material": {"youngs_modulus": 1}, "max_volume": 1}


def cases(*loads):
    return [{"loads": list(loads)}]


def roof(kind="truss", place=None, **fields):
    own = {"bars": BARS} if kind == "truss" else {"members": BARS, "section": {"tube": {}}}
    supports = [{"at": [0, 0], "fix": PIN}, {"at": [8, 0], "fix": ["y"]}]
    load_cases = cases((place or {"at": [4, 2]}) | {"force": [0, -3]})
    given = {"nodes": NODES, "supports": supports, "load_cases": load_cases}
    return problem_from(**{kind: COMMON | own | given | fields})


def modules(supports, *loads, **structure):
    given = {"columns": 2, "rows": 1, "supports": supports, "load_cases": cases(*loads)} | structure
    shape = {"module_size": 1, "module": {"pattern": "cross"}, "non_modular": True, "structures": [given]}
    return problem_from(modular_truss=COMMON | shape)


def notes(client, problem):
    return " ".join(client.validate(problem).notes)


def test_a_load_along_a_rafter_reaches_its_three_joints(client):
    along = client.solve(roof(place={"along": RAFTER}))
    one_by_one = cases(*({"at": NODES[node], "force": [0, -1]} for node in (0, 5, 6)))
    assert along.objective == pytest.approx(client.solve(roof(load_cases=one_by_one)).objective)
    assert "along" not in " ".join(along.notes)
    between = client.solve(roof(place={"between": RAFTER}))
    assert between.objective > 1.5 * along.objective
    assert "the node at (2, 0) and 1 more" in between.notes[0] and "`along`" in between.notes[0]


def test_masses_and_springs_lie_along_a_segment(client):
    def frequency(*places):
        masses = [place | {"mass": 3 / len(places)} for place in places]
        springs = [place | {"stiffness": [0, 0.03 / len(places)]} for place in places]
        return client.solve(roof(masses=masses, springs=springs, min_area=0.01)).truss.modes[0].frequency

    assert frequency({"along": RAFTER}) == pytest.approx(frequency(*({"at": NODES[k]} for k in (0, 5, 6))))


@pytest.mark.parametrize(
    ("kind", "place", "words"),
    [
        ("frame", {"between": RAFTER}, "names a box"),
        ("truss", {"between": [[8, 0], [4, 2]]}, "names a box"),
        ("truss", {"between": [[0, 0], [8, 0]]}, None),
        ("truss", {"between": [[1, -1], [5, 3]]}, None),
        ("truss", {"between": [[2, 0], [6, 1]]}, None),
        ("truss", {"along": [[0, 0.001], [4, 2]]}, "misses the node at (2, 1)"),
        ("truss", {"along": [[1, 0], [8, 0]]}, "its resultant is at (5, 0)"),
        ("frame", {"along": [[1, 0], [8, 0]]}, None),
    ],
)
def test_only_a_doubtful_place_gets_a_note(client, kind, place, words):
    found = notes(client, roof(kind, place))
    assert words in found if words else not found


def test_a_modular_truss_tells_a_slope_from_a_box(client):
    supports, slope = [{"between": [[0, 0], [2, 0]], "fix": PIN}], [[0, 0], [2, 2]]
    stairs = {"mask": [".#", "##"], "rows": 2}
    assert (
        "`along`" in client.solve(modules(supports, {"between": slope, "force": [1, 0]}, **stairs)).notes[-2]
    )
    assert not notes(client, modules(supports, {"along": slope, "force": [1, 0]}, **stairs))
    assert not notes(client, modules(supports, {"between": slope, "force": [1, 0]}, rows=2))


def test_a_wall_in_space_is_a_box_and_a_diagonal_is_a_line(client):
    given = {
        "grid": {"size": [2, 2, 2], "divisions": [2, 2, 2]},
        "supports": [{"between": [[0, 0, 0], [0, 2, 2]], "fix": ["x", "y", "z"]}],
        "load_cases": cases({"along": [[0, 0, 0], [2, 2, 2]], "force": [3, 3, 3]}),
    }
    problem = problem_from(truss=COMMON | given)
    assert not notes(client, problem)
    motions = unpack((result := client.solve(problem)).truss.load_cases[0].displacements)
    assert motions[[13, 26]].sum() == pytest.approx(result.objective, rel=1e-6)


def test_joints_that_lie_unevenly_move_the_resultant(client):
    nodes = [[1, 0] if node == [2, 0] else node for node in NODES]
    assert "is at (3.8, 0)" in notes(client, roof(place={"between": [[0, 0], [8, 0]]}, nodes=nodes))


def test_springs_along_members_are_said_to_act_on_nodes(client):
    springs = [{"along": RAFTER, "stiffness": [0, 1]}, {"along": [[2, 0], [4, 2]], "stiffness": [0, 1]}]
    (note,) = client.validate(roof("frame", springs=springs)).notes
    assert note.startswith("springs[0] acts on the nodes")


def test_a_continuum_is_designed_for_a_sloping_load_and_support(client):
    supports = [{"along": [[0, 2], [0.7, 0]], "fix": PIN}]
    load_cases = cases({"along": [[1.5, 1.9], [2.9, 1.1]], "force": [0, -1]})
    structure = continua.beam(3, 2, supports=supports, load_cases=load_cases)
    result = client.solve(continua.problem(structure))
    assert result.objective > 0 and "along" not in " ".join(result.notes)
    assert modtop.draw(result).axes


@pytest.mark.parametrize("name", ["composite-beam-draft", "frame-gable", "frame-shell", "roof-truss"])
def test_the_examples_get_no_note(client, name):
    assert not notes(client, modtop.load_problem(EXAMPLES / f"{name}.yaml"))


@pytest.mark.parametrize("kind", ["truss", "frame"])
def test_loose_joints_are_named(client, kind):
    def changed(nodes, bars):
        return roof(kind, nodes=NODES + nodes, **{"bars" if kind == "truss" else "members": BARS + bars})

    assert "Nodes 6 and 8 coincide at (4, 2)" in notes(client, changed([[4, 2]], [[8, 1], [8, 3]]))
    assert "Node 8 at (3, 0) lies on the" in notes(client, changed([[3, 0]], [[8, 5], [8, 6]]))
    assert "0 and 13 join the same nodes" in notes(client, changed([], [[1, 0]]))
    assert not notes(client, changed([], [[0, 2]]))
    with pytest.raises(InvalidInput, match="Nodes 6 and 8 coincide"):
        client.validate(changed([[4, 2], [4, 3]], [[8, 9]]))


def test_own_weight_gets_its_notes(client):
    given = {
        "nodes": [[0, 0], [2, 0]],
        "members": [[0, 1]],
        "material": {"youngs_modulus": 1, "density": 1},
        "section": {"inertia": {"quadratic": 1}},
        "supports": [{"at": [0, 0], "fix": CLAMP}],
        "load_cases": [{"gravity": [0, -1]}],
    }
    result = client.solve(problem_from(frame=COMMON | given))
    assert result.frame.sizes == [0] and "vanishes" in result.notes[0]
    result = client.solve(problem_from(frame=COMMON | given | {"min_size": 0.1}))
    assert result.objective == pytest.approx(2**5 / 12)
    assert "would vanish" in result.notes[0] and f"a compliance of {2**5 / 20:g}." in result.notes[1]


@pytest.mark.parametrize("axes", [2, 3])
def test_a_bar_pushes_its_roller_along_a_slope(client, axes):
    """On a slope of 30°, a weight of 1 takes a horizontal force of tan 30°."""
    nodes, ways = [[0] * axes, [2, *[0] * (axes - 1)]], ["x", "y", "z"][:axes]
    roller = {"at": nodes[1], "normal": [-1, 3**0.5, 0][:axes], "fix": ways[2:]}
    given = {
        "nodes": nodes,
        "supports": [{"at": nodes[0], "fix": ways}, roller],
        "load_cases": cases({"at": nodes[1], "force": [0, -1, 0][:axes]}),
    }
    result = client.solve(problem_from(truss=COMMON | given))
    assert (result.outcome, result.objective) == (OUTCOME_OPTIMAL, pytest.approx(4 / 3, rel=1e-5))
    (case,) = result.truss.load_cases
    assert case.compliance == pytest.approx(4 / 3, rel=1e-5) and not result.truss.loose_nodes
    assert unpack(case.displacements)[1] @ roller["normal"] == pytest.approx(0, abs=1e-12)
    assert modtop.draw(result).axes
    given["load_cases"] = cases({"at": nodes[1], "force": roller["normal"]})
    with pytest.raises(InvalidInput, match="put no force on the truss"):
        client.validate(problem_from(truss=COMMON | given))


def test_a_roller_gives_its_reaction_along_its_normal(call):
    supports = roof(supports=[{"at": [0, 0], "fix": PIN}, {"at": [8, 0], "normal": [-1, 2]}]).truss.supports
    model = {"nodes": pack(np.array(NODES, float)), "bars": pack(np.array(BARS)), "areas": pack(np.ones(13))}
    model |= {"material": {"youngs_modulus": 1}, "supports": supports}
    answer = call(AnalyzeStaticsRequest(model=model, load_cases=cases({"at": [4, 2], "force": [0, -4]})))
    assert unpack(answer.reactions)[0, [0, 4]] == pytest.approx(np.array([[1, 2], [-1, 2]]))


def test_a_modular_truss_on_a_roller_is_the_truss_under_that_reaction(client):
    """The supports are statically determinate, so the roller's sideways push can be given as a load."""
    pin, load = {"at": [0, 0], "fix": PIN}, {"at": [1, 1], "force": [0, -4]}
    result = client.solve(modules([pin, {"at": [2, 0], "normal": [-1, 2]}], load))
    level = client.solve(modules([pin, {"at": [2, 0], "fix": ["y"]}], load, {"at": [2, 0], "force": [-1, 0]}))
    assert result.objective == pytest.approx(level.objective, rel=1e-4)
    assert result.modular_truss.verification.passed
    (built,) = result.modular_truss.structures
    node = [list(point.coordinates) for point in built.nodes].index([2, 0])
    x, y = built.load_cases[0].displacements[2 * node : 2 * node + 2]
    assert x == pytest.approx(2 * y) and abs(y) > 1
    with pytest.raises(InvalidInput, match="can slide or turn"):
        client.validate(modules([pin, {"at": [2, 1], "normal": [2, 1]}], load))


def test_other_kinds_refuse_inclined_rollers(client):
    beam = modtop.load_problem(EXAMPLES / "composite-beam-draft.yaml")
    beam.reinforced_beam.supports[0].normal.extend([0, 1, 1])
    for problem in (beam, continua.problem(continua.beam(supports=[{"at": [0, 0], "normal": [1, 1]}]))):
        with pytest.raises(InvalidInput, match=r"supports\[0\].normal: inclined rollers are for trusses"):
            client.validate(problem)


@pytest.mark.parametrize("name", ["along", "between"])
def test_a_shell_takes_a_uniform_traction_on_a_sloping_edge(client, name):
    """A strip of length 2 and width 5, turned about x, is stretched uniformly by a force of 1."""
    nodes = [[x, 0.6 * s, 0.8 * s] for x in (0, 2) for s in (0, 1, 5)]
    given = {
        "nodes": nodes,
        "shells": [[0, 3, 4, 1], [1, 4, 5, 2]],
        "groups": [[0, 1]],
        "material": {"youngs_modulus": 1, "poisson_ratio": 0},
        "supports": [{name: [nodes[0], nodes[2]], "fix": ["x", "y", "z", "rx", "ry", "rz"]}],
        "load_cases": cases({name: [nodes[3], nodes[5]], "force": [1, 0, 0]}),
    }
    result = client.solve(problem_from(frame=COMMON | given))
    assert result.objective == pytest.approx(2 / 0.5) and not result.notes
