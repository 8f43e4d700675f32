"""The rules of fabrication and their check, as messages."""

from modtop._shared.array_types import Flags
from modtop.arrays import pack
from modtop.simp.v1 import fabrication_pb2 as pb
from modtop_simp.making.assembly import Assembly
from modtop_simp.making.fabrication import FabricationRules, checked_against

_MOST_PLACES = 100


def read_rules(message: pb.FabricationRules) -> FabricationRules:
    return FabricationRules(message.min_feature_elements, message.one_piece_modules)


def check_message(
    rules: FabricationRules, assembly: Assembly, solid: Flags, void: Flags
) -> pb.FabricationCheck:
    """From the solid and the void regions, [types, n, n] each."""
    check = checked_against(rules, assembly, solid.ravel(), void.ravel())
    message = pb.FabricationCheck(holds=check.holds, split_modules=check.split_modules)
    for structure in check.structures:
        message.structures.add(
            thinnest_wall=structure.thinnest_wall,
            thinnest_gap=structure.thinnest_gap,
            thin_places=pack(structure.thin_places[:_MOST_PLACES]),
            pieces=structure.pieces,
        )
    return message
