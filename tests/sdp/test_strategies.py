"""Every strategy against full matrices and the plain Schur assembly."""

import numpy as np
import pytest
from scipy.sparse import csr_array, eye_array

from modtop_sdp import GeneralBlock, LinearCone, Program, SdpSettings, Status, solve
from modtop_sdp.banded import BandedBlock, Chain
from modtop_sdp.low_rank import LowRankBlock, RankOneTerms

ORDER, VARIABLES = 150, 40


def banded_terms(seed, border):
    """Terms of both signs on a shuffled band, several to a variable, and the pattern that holds them."""
    random = np.random.default_rng(seed)
    inner = ORDER - border
    shuffle, vectors = random.permutation(inner), np.zeros((2 * inner, ORDER))
    for row, vector in enumerate(vectors):
        vector[shuffle[np.minimum(row // 2 + np.append(0, random.integers(0, 12, 3)), inner - 1)]] = (
            random.normal(size=4)
        )
    vectors[::9, inner:] = 1
    weights = np.zeros((len(vectors), VARIABLES))
    weights[np.arange(len(vectors)), random.integers(0, VARIABLES, len(vectors))] = random.uniform(
        -0.1, 1, len(vectors)
    )
    return RankOneTerms(csr_array(vectors), csr_array(weights)), csr_array(
        np.abs(vectors.T) @ np.abs(vectors)
    )


def definite(terms, random):
    return csr_array(
        terms.vectors.T @ terms.vectors * random.uniform(0.5, 2)
        + eye_array(ORDER)
        + terms.matrix(random.random(VARIABLES))
    )


def on_chain(chain, matrix):
    """The entries of a full matrix that lie on the chain."""
    order, values = np.argsort(chain.position), np.empty(chain.size)
    for link in chain.links:
        square, panel = link.blocks(values)
        rows = order[link.rows]
        square[:], panel[:] = np.split(matrix[np.ix_(rows[: link.own], rows)], [link.own], axis=1)
    return values


def schur_of(part):
    schur = np.zeros((VARIABLES, VARIABLES))
    part.add_schur(schur)
    return np.tril(schur)


@pytest.mark.parametrize("border", [0, 1])
def test_the_strategies_agree_on_every_operation(border):
    random = np.random.default_rng(border)
    terms, pattern = banded_terms(border, border)
    chain = Chain(pattern, border)
    assert len(chain.links) > 3
    assert chain.work < ORDER**3 / 5
    # A multiplier whose inverse is banded is its own completion.
    multiplier, slack = np.linalg.inv(definite(terms, random).toarray()), definite(terms, random)
    variables = random.normal(size=VARIABLES)
    plain = GeneralBlock(slack.toarray(), terms.flattened())
    expected, step = plain.linearize(multiplier, plain.constant), plain.combine(variables)
    assert step == pytest.approx(terms.matrix(variables).toarray())
    low_rank = LowRankBlock(plain.constant, terms).linearize(multiplier, plain.constant)
    assert schur_of(low_rank) == pytest.approx(schur_of(expected))

    block = BandedBlock.on(chain, slack, terms)
    held = on_chain(chain, multiplier)
    part = block.linearize(held, block.constant)
    assert block.combine(variables) == pytest.approx(on_chain(chain, step))
    assert block.adjoint(held) == pytest.approx(plain.adjoint(multiplier))
    assert block.inner(held, block.constant) == pytest.approx(plain.inner(multiplier, plain.constant))
    assert part.inverse == pytest.approx(on_chain(chain, expected.inverse))
    assert schur_of(part) == pytest.approx(schur_of(expected))
    assert part.product(block.combine(variables)) == pytest.approx(on_chain(chain, expected.product(step)))
    exact = expected.slack_reach(step, 100)
    assert 0.92 * exact <= part.slack_reach(block.combine(variables), 100) <= exact < 100
    assert expected.multiplier_reach(step, 100) <= part.multiplier_reach(on_chain(chain, step), 100) < 100


def test_the_strategies_reach_the_same_optimum():
    terms, pattern = banded_terms(2, 0)
    terms = RankOneTerms(terms.vectors, abs(terms.weights))
    constant = csr_array(-eye_array(ORDER))
    positive = LinearCone(np.zeros(VARIABLES), np.eye(VARIABLES))
    blocks = [LowRankBlock(constant.toarray(), terms), BandedBlock.on(Chain(pattern), constant, terms)]
    full, banded = (
        solve(Program(np.ones(VARIABLES), [b, positive]), SdpSettings(tolerance=1e-6)) for b in blocks
    )
    assert full.status is banded.status is Status.OPTIMAL
    assert banded.state.objective == pytest.approx(full.state.objective, rel=1e-5)
    assert np.linalg.eigvalsh(terms.matrix(banded.state.variables).toarray())[0] == pytest.approx(1, rel=1e-4)
