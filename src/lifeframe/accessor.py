"""The `df.life` accessor, which reads a DataFrame as a life table with the default settings."""

from __future__ import annotations

import weakref
from collections.abc import Hashable, Mapping, Sequence
from typing import Literal

import pandas as pd

from lifeframe.api.shared_docs import with_shared_docs
from lifeframe.frames.model import Model
from lifeframe.frames.settings import DEFAULT_RADIX, Settings
from lifeframe.table import LifeTable, model_of
from lifeframe.typing import ColumnNames

# The model last built for each frame that still exists, by the frame's id. It is reused until the frame changes.
_models: dict[int, Model] = {}


class LifeAccessor(LifeTable):
    """The DataFrame as a life table, with every method of `LifeTable`.

    Each call reads the frame as it is at that moment, with the default settings. For other settings, or for a snapshot,
    call the accessor itself: ``df.life(fractional="balducci")``.

    Parameters
    ----------
    df : pandas.DataFrame
        The frame, which pandas passes in.

    See Also
    --------
    lifeframe.LifeTable : The same methods on a snapshot, which type checkers can see.

    Examples
    --------
    >>> pd.DataFrame({"age": [60, 61], "q_x": [0.1, 0.2]}).life.npx(60)
    0.9
    """

    _frame: pd.DataFrame

    def __init__(self, df: pd.DataFrame) -> None:
        self.__dict__["_frame"] = df  # it is not read yet, so df.life raises nothing on a frame that is no life table

    @with_shared_docs
    def __call__(
        self,
        *,
        columns: ColumnNames | None = None,
        by: str | Sequence[Hashable] | None = None,
        fractional: str | Mapping[int, str] | None = None,
        radix: float = DEFAULT_RADIX,
        trust: Literal["q_x", "l_x"] | None = None,
        rows: Literal["issue_age", "age"] | None = None,
    ) -> LifeTable:
        """Take a snapshot of the frame as a life table, with these settings.

        Parameters
        ----------
        {settings}

        Returns
        -------
        LifeTable
            An immutable snapshot, which later changes to the frame do not affect.

        Raises
        ------
        LifeTableError
            If a setting is invalid, or the frame cannot be read as a life table.

        See Also
        --------
        lifeframe.LifeTable : The same snapshot, in a form that type checkers can see.

        Examples
        --------
        >>> df = pd.DataFrame({"Edad": [60, 61], "q_x": [0.1, 0.2]})
        >>> round(df.life(columns={"age": "Edad"}, fractional="balducci").npx(60, 0.5), 6)
        0.947368
        """
        return LifeTable(
            self._frame, columns=columns, by=by, fractional=fractional, radix=radix, trust=trust, rows=rows
        )

    @property
    def _model(self) -> Model:  # type: ignore[override]
        frame, key = self._frame, id(self._frame)
        model = _models.get(key)
        if model is None or not _unchanged(frame, model.frame):
            fresh = model_of(frame, Settings())
            if model is None:
                weakref.finalize(frame, _models.pop, key, None)
            model = _models[key] = fresh
        return model


def _unchanged(frame: pd.DataFrame, seen: pd.DataFrame) -> bool:
    """Return whether a frame still equals `seen`, the snapshot that was taken of it earlier."""
    try:
        return frame.equals(seen) and frame.index.names == seen.index.names and frame.attrs == seen.attrs
    except ValueError:  # attrs that hold arrays cannot be compared with ==
        return False
