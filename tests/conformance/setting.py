"""The inputs of the scenario."""

import numpy as np

import modtop
from tests.support.problems import CANTILEVER, endless

_SMALL = CANTILEVER.format(elements=4, iterations=20)
_HUGE = CANTILEVER.format(elements=2000, iterations=1).replace("columns: 3", "columns: 3000")

PROBLEMS = {
    "small": modtop.parse_problem(_SMALL),
    "endless": endless(),
    "off_the_mesh": modtop.parse_problem(_SMALL.replace("at: [3, 1]", "at: [3, 1.1]")),
    "out_of_range": modtop.parse_problem(_SMALL),
    "huge": modtop.parse_problem(_HUGE),
}
PROBLEMS["out_of_range"].modular_continuum.volume_fraction = 2
PROBLEMS["out_of_range"].modular_continuum.structures[0].weight = -1

# The answer to the submission, a new connection, three events in mid-message, and the result.
CUTS = b"operations/", b"", b"iteration 3,", b"iteration 4,", b"iteration 17,", b"modtop.type.v1.Result"

# More than the 50 of a page.
ARCHIVED = [f"job {number}" for number in range(52)]

ARRAYS = [
    np.array([[0.1, -1e300, 5e-324], [1, 2, 3]]),
    np.array([0.1, -3e38], dtype="f4"),
    np.array([[[-(2**53)], [2**40 + 1]]], dtype="i8"),
    np.array([-(2**31), 7], dtype="i4"),
    np.array([0, 255, 128], dtype="u1"),
    np.array(2.5),
    np.zeros((0, 3)),
]

# Whether a client takes a token for the address.
ADDRESSES = {
    "modtop.invalid:50510": False,
    "localhost.invalid:50510": False,
    "127.0.0.1.invalid:50510": False,
    "192.0.2.1:50510": False,
    "[2001:db8::1]:50510": False,
    "https://modtop.invalid:50510": True,
    "https://modtop.invalid/": True,
    "http://modtop.invalid:50510": True,
    "localhost:50510": True,
    "127.0.0.2:50510": True,
    "[::1]:50510": True,
    "unix:modtop.socket": True,
}


def token_of(owner):
    return f"the-token-that-belongs-to-{owner}"
