"""The families of a `SiteLayout`, checked and turned into arrays."""

import numpy as np

from modtop.errors import InvalidInput
from modtop.type.v1.modular_ground_structure_pb2 import SiteFamily, SiteLayout
from modtop_runtime.inputs import integers, not_negative
from modtop_runtime.sites import Family, Stock


def read_families(layout: SiteLayout, bars: int, path: str) -> list[Family]:
    """Families that hold each of the `bars` once. Either all have a stock, or none."""
    path = f"{path}.families"
    families = [_family(entry, layout, bars, f"{path}[{i}]") for i, entry in enumerate(layout.families)]
    if (np.bincount(np.concatenate([family.bars.ravel() for family in families]), minlength=bars) != 1).any():
        raise InvalidInput.at(path, "must hold every bar exactly once")
    if stocks := [family.stock for family in families if family.stock]:
        if len(stocks) < len(families):
            raise InvalidInput.at(path, "must all have a stock, or none")
        if not any(stock.volumes.any() for stock in stocks):
            raise InvalidInput.at(path, "have no bar in stock")
    return families


def _family(message: SiteFamily, layout: SiteLayout, bars: int, path: str) -> Family:
    corners = integers(message.corners, f"{path}.corners", [None, None], 0, layout.corners)
    if not 1 <= (width := corners.shape[1]) <= 4:
        raise InvalidInput.at(f"{path}.corners", "a site must have from 1 to 4 corners")
    members = integers(message.bars, f"{path}.bars", [len(corners), None], 0, bars)
    if not message.HasField("stock"):
        return Family(corners, members)
    colors = integers(message.stock.colors, f"{path}.stock.colors", [None, width], 0, layout.colors)
    if len(np.unique(colors, axis=0)) < len(colors):
        raise InvalidInput.at(f"{path}.stock.colors", "has two rows alike")
    volumes = not_negative(message.stock.volumes, f"{path}.stock.volumes", [len(colors), members.shape[1]])
    counts = None
    if message.stock.HasField("counts"):
        counts = integers(message.stock.counts, f"{path}.stock.counts", [len(colors)])
    return Family(corners, members, Stock(colors, volumes, counts))
