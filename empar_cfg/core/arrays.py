"""The array types."""

from typing import Any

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
#: A named tuple as a plain one. A call from Python into a kernel takes 0.1 µs more for each name.
Fields = tuple[Any, ...]

#: The least probability that the likelihood sees, so that no message is ever exactly zero.
FLOOR = 1e-20
