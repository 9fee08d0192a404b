"""The types that the overloads of the measures use. This file is only for type checkers."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifeframe.definitions.products import Product
from lifeframe.engine.yield_curves import YieldCurve as YieldCurve

# Each of these three types includes those before it. One value is a number, a name such as "term", or a product.
One: TypeAlias = float | np.integer[Any] | np.floating[Any] | str | Product | None
Many: TypeAlias = One | Sequence[One] | NDArray[Any] | pd.Index[Any]
Rows: TypeAlias = Many | pd.Series[Any]
OneKey: TypeAlias = Mapping[str, One]
ManyKeys: TypeAlias = Mapping[str, Many]
RowKeys: TypeAlias = Mapping[str, Rows] | pd.DataFrame | pd.Series[Any]
Array: TypeAlias = NDArray[np.float64]
Series: TypeAlias = pd.Series[float]
