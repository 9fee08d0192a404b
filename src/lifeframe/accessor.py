"""df.life: the frame as it is now, as a life table with the default settings."""

import weakref
from typing import Any

import pandas as pd

from lifeframe.frames.model import Model
from lifeframe.frames.settings import Settings
from lifeframe.table import LifeTable, snapshot

# The last reading of each living frame, by its id. It serves again for as long as the frame equals it.
_models: dict[int, Model] = {}


@pd.api.extensions.register_dataframe_accessor("life")
class LifeAccessor(LifeTable):
    """The frame as a life table. Call it for other settings, or for a snapshot: `df.life(fractional="balducci")`."""

    _frame: pd.DataFrame

    def __init__(self, df: pd.DataFrame) -> None:
        self.__dict__["_frame"] = df  # nothing is read yet, so that an unrelated frame has a harmless df.life

    def __call__(self, **settings: Any) -> LifeTable:
        return LifeTable(self._frame, **settings)

    @property
    def _model(self) -> Model:  # type: ignore[override]
        frame, key = self._frame, id(self._frame)
        model = _models.get(key)
        if model is None or not _unchanged(frame, model.frame):
            fresh = Model(snapshot(frame), Settings())
            if model is None:
                weakref.finalize(frame, _models.pop, key, None)
            model = _models[key] = fresh
        return model


def _unchanged(frame: pd.DataFrame, seen: pd.DataFrame) -> bool:
    try:
        return frame.equals(seen) and frame.index.names == seen.index.names and frame.attrs == seen.attrs
    except ValueError:  # attrs that hold arrays
        return False
