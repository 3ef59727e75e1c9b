"""Type aliases that all packages share."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Array2 = Annotated[Array, 2]  # compiled code must be told of more dimensions than one
