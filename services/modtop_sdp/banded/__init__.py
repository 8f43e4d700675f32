"""Semidefinite blocks whose matrices are banded, at a cost that grows with order · bandwidth².

The multiplier is kept on the band only. It stands for its positive definite completion of the largest
determinant, whose inverse is banded (Fukuda, Kojima, Murota and Nakata).
"""

from modtop_sdp.banded.block import BandedBlock
from modtop_sdp.banded.chain import Chain

__all__ = ["BandedBlock", "Chain"]
