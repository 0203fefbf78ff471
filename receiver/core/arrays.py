"""Names for the array types that recur in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.floating[Any]]
Complex = NDArray[np.complexfloating[Any, Any]]
Mask = NDArray[np.bool_]
# (time, antenna, 2) I and Q, C-contiguous: int16 counts as a radio gives them, or float32 at any scale.
Samples = NDArray[np.int16] | NDArray[np.float32]
