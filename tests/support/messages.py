"""Making, reading and spoiling protobuf messages."""

import json

import numpy as np

import modtop
from modtop._shared.rules import fill_defaults
from modtop.arrays import pack, unpack


def problem_from(**fields):
    """A `Problem` from the fields of its file."""
    return modtop.parse_problem(json.dumps(fields))


def filled(message):
    fill_defaults(message)
    return message


def table(rows):
    return np.array([row.values for row in rows])


def colors_of(tile_set):
    return [list(tile.colors) for tile in tile_set.tiles]


def alter(array, change):
    """Replace the values of an `Array` message by a function of them."""
    array.CopyFrom(pack(change(unpack(array))))
