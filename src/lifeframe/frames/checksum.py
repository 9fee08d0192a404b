"""The checksum of a table's values, by which the record of a run identifies the table.

Stored records hold these checksums, so the bytes that are hashed must stay the same in every release.
"""

import hashlib
import json

import numpy as np

from lifeframe.core.arrays import Floats
from lifeframe.frames.decrements import DecrementModel
from lifeframe.frames.model import Model

# About ten decimal digits. The last few digits of a float differ between platforms, CSV parsers and spreadsheets.
_SIGNIFICANT_BITS = 34


def sha256_of(model: Model) -> str:
    """Return the SHA-256 of a table's keys, ages, cells and any causes' shares, in hexadecimal.

    It does not depend on the order of the rows or columns, their dtypes, the spelling of the headers of the ages and
    rates, the columns that play no role, the `attrs` or the settings.
    """
    layout, tables = model.whole.layout, model.whole.tables
    labels: list[tuple[str, list[str]]] = []
    identity: list[Floats] = []
    for key in sorted(tables.varying, key=lambda key: str(key.name).casefold()):
        levels, rank_of_level = np.unique([_label(level) for level in key.levels], return_inverse=True)
        labels.append((str(key.name).casefold(), levels.tolist()))
        identity.append(rank_of_level[key.codes][tables.of_row].astype(float))
    duration = np.full(len(layout.age), np.nan) if layout.duration is None else layout.duration
    identity += [layout.age.astype(float), duration, layout.widths]
    roles = sorted(role for role, cells in layout.cells.items() if not np.isnan(cells).all())

    columns = [*identity, *(layout.cells[role] for role in roles)]
    if isinstance(model, DecrementModel):
        for cause in sorted(model.causes, key=_label):
            timing = " at the start" if cause in (model.at_start or ()) else ""
            roles.append(f"share of {_label(cause)}{timing}")
            columns.append(model.shares[:, model.causes.index(cause)])

    order = np.lexsort(identity[::-1])
    digest = hashlib.sha256(json.dumps([labels, roles]).encode())
    for column in columns:
        digest.update(_as_bytes(column[order]))
    return digest.hexdigest()


def _label(level: object) -> str:
    """Write a key's level as text, so that 2020, 2020.0 and "2020" are the same."""
    if isinstance(level, float | np.floating) and float(level).is_integer():
        return str(int(level))
    return str(level).removesuffix(" 00:00:00")


def _as_bytes(values: Floats) -> bytes:
    """Round the numbers, and return them as little-endian doubles. Every step is exact on every platform."""
    fraction, exponent = np.frexp(values)
    rounded = np.ldexp(np.rint(np.ldexp(fraction, _SIGNIFICANT_BITS)), exponent - _SIGNIFICANT_BITS)
    # NaN and zero each have more than one pattern of bits. Adding 0 turns -0.0 into 0.0.
    return np.where(np.isnan(rounded), -np.inf, rounded + 0.0).astype("<f8").tobytes()
