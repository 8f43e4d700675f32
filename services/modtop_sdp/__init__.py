"""One interior-point method for semidefinite programs, used by two services. Internal.

    primal   minimize c·y           subject to  S_k = C_k + Σ_i y_i A_ki in cone k
    dual     maximize −Σ_k C_k•X_k  subject to  Σ_k A_ki•X_k = c_i,  X_k in the dual of cone k

The primal is (2.1). y are the `variables`, S the `slacks` and X the `multipliers`. Each constraint is a
`Cone`, which brings its own way to assemble the Schur matrix. Scale the data to order one first.
"""

from modtop_sdp.cone import Cone, Linearization
from modtop_sdp.dense import GeneralBlock, SemidefiniteBlock
from modtop_sdp.linear import LinearCone
from modtop_sdp.program import Iterate, Program, State
from modtop_sdp.solver import SdpSettings, SdpSolution, Status, solve

__all__ = [
    "Cone",
    "GeneralBlock",
    "Iterate",
    "LinearCone",
    "Linearization",
    "Program",
    "SdpSettings",
    "SdpSolution",
    "SemidefiniteBlock",
    "State",
    "Status",
    "solve",
]
