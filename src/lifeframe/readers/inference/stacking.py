"""Stack the tables from a workbook's sheets into one frame with a `sheet` key."""

import os
import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from lifeframe.readers.inference.headings import KEYS
from lifeframe.recognition.sexes import sex_in, sexes_by_letter

_ROW_IDENTIFIERS = ("issue_age", "duration", "age", "width")


def stacked(frames: dict[str, pd.DataFrame]) -> tuple[pd.DataFrame, list[str]]:
    """Stack the largest group of sheets that have the same keys. Also return the names of the sheets left out."""
    keys = {key for frame in frames.values() for key in KEYS if key in frame}
    implied = _implied_keys(frames)
    groups: dict[frozenset[str], dict[str, pd.DataFrame]] = {}
    for name, frame in frames.items():
        stated = keys & {*frame.columns, *implied[name]}
        groups.setdefault(frozenset(stated), {})[name] = frame
    largest = max(groups.values(), key=lambda group: sum(map(len, group.values())))
    return _concatenated(largest, implied), [name for name in frames if name not in largest]


def _implied_keys(frames: dict[str, pd.DataFrame]) -> dict[str, dict[str, str]]:
    """Return the keys that each sheet implies: `table` is its name, and its headers, title or name may give `sex`."""
    keys = {}
    for (sheet, frame), by_letter in zip(frames.items(), sexes_by_letter(list(frames)), strict=True):
        for_both = "total" if sex_in(frame.attrs.get("name", "")) == "total" else None
        in_the_name = None if "%" in sheet else sex_in(sheet)  # "80% Male" is a blend
        sex = frame.attrs.get("sex") or by_letter or in_the_name or for_both
        keys[sheet] = {"table": sheet, "sex": sex} if sex else {"table": sheet}
    return keys


def _concatenated(frames: dict[str, pd.DataFrame], implied: dict[str, dict[str, str]]) -> pd.DataFrame:
    """Concatenate the sheets' tables. A key that a table lacks is taken from what its sheet implies."""
    tables = list(frames.values())
    if len(tables) == 1:
        return tables[0]
    labels = list(dict.fromkeys(label for frame in tables for label in frame.columns))
    sexes = {implied[name].get("sex") for name in frames}
    if "sex" not in labels and None not in sexes and len(sexes) > 1:
        labels.append("sex")
    parts = []
    for name, frame in frames.items():
        lacking = {key: value for key, value in implied[name].items() if key in labels and key not in frame}
        parts.append(frame.assign(**lacking))
    whole = pd.concat(parts, ignore_index=True)
    if (set(labels) - set(tables[0].columns)) & {*KEYS, "issue_age"}:  # move keys from later sheets to the front
        leading = [label for label in (*KEYS, *_ROW_IDENTIFIERS) if label in labels]
        whole = whole[[*leading, *(label for label in labels if label not in leading)]]
    whole.insert(0, "sheet", np.repeat(list(frames), [len(frame) for frame in tables]))
    if "width" in whole:
        whole["width"] = whole["width"].fillna(1)
    whole.attrs = _shared_attrs(tables)
    return whole


def _shared_attrs(frames: list[pd.DataFrame]) -> dict[Hashable, str]:
    """Return the `attrs` on which all the sheets agree. For the name, use their common prefix."""
    shared = {}
    for key, first in frames[0].attrs.items():
        texts = [each.attrs.get(key, "") for each in frames]
        start = os.path.commonprefix(texts)  # noqa: RUF071
        if start != first and any(text[len(start) :][:1].isalnum() for text in texts):
            start = re.sub(r"[A-Za-z\d]+$", "", start)  # "Born 1876" and "Born 1901" share only "Born"
        if start == first or (start and key == "name"):
            shared[key] = start.strip(" ,-:")
    return shared
