"""The array types."""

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

#: The least probability that the likelihood sees, so that no message is ever exactly zero.
FLOOR = 1e-20
