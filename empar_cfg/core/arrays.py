"""The array types, and bases as codes."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]
Codes = NDArray[np.uint8]
Indices = NDArray[np.uint32]
Links = NDArray[np.uint16]
Keys = NDArray[np.uint64]
Singles = NDArray[np.float32]

STATES = "ACGT"
IDENTITY = np.eye(4)
UNKNOWN = 15
#: A code is a set of bases, with bits A=1, C=2, G=4, T=8. Row `code` marks its members.
MEMBERS = ((np.arange(16)[:, None] >> np.arange(4)) & 1).astype(float)
#: The least probability that the likelihood sees, so that no message is ever exactly zero.
FLOOR = 1e-20


def complete_columns(codes: Codes) -> Flags:
    """The columns of (taxa, sites) that have no gap and no ambiguity."""
    return np.asarray(~(codes & (codes - 1)).any(axis=0))
