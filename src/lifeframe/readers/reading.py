"""read_table() and read_scale(): any file, by its content, to the long form with canonical names."""

import os
import re
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from lifeframe.errors import CallError, ColumnError, FileFormatError, LifeTableError, listed, require_choice, shown
from lifeframe.frames.model import canonical
from lifeframe.io.content import File, is_parquet, kind_of, read_content
from lifeframe.io.text.separators import decode
from lifeframe.readers import soa, xtbml
from lifeframe.readers.column_labels import KEYS, Choices, UnknownColumnError
from lifeframe.readers.function_columns import IMPROVEMENT, UnnamedColumnsError
from lifeframe.readers.grid import Sheet, text_sheet, workbook_sheets
from lifeframe.readers.scales import checked_scale, scale_of
from lifeframe.readers.sections import NoTableError
from lifeframe.readers.stored import read_frame, read_parquet
from lifeframe.readers.tabulating import tabulate
from lifeframe.readers.units import require_probabilities, with_units
from lifeframe.recognition.headers import ROLES, compact, split_unit
from lifeframe.recognition.sexes import sex_in

Decimal = Literal[".", ","] | None


def read_table(
    path: File,
    *,
    sheet: str | int | None = None,
    columns: Choices | None = None,
    rows: Literal["issue_age", "age"] | None = None,
    decimal: Decimal = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """A life table from CSV, text, Excel, ODS, XTbML or Parquet, in the long form with true probabilities.

    `path` may also be an open file or bytes. `sheet` picks one sheet; otherwise like sheets get a `sheet` key.
    `columns` maps roles to headers, to positions from 0, or to a list with one for each table. `rows` says what a row
    of a numbered select grid stands for. `decimal` and `encoding` settle what a file leaves in doubt.

    >>> lf.read_table("Sterbetafel\\nAlter;qx (‰)\\n60 Jahre;8,5\\n61 Jahre;9,25".encode())
       age      q_x
    0   60  0.00850
    1   61  0.00925
    """
    require_choice("rows", rows, ("issue_age", "age", None))
    _require_roles(columns, ROLES)
    parquet = partial(read_parquet, columns=columns, rows=rows)
    return _read(
        path,
        sheet,
        decimal,
        encoding,
        parquet,
        partial(_table, columns=columns or {}, rows=rows),
        partial(soa.as_table, rows=rows),
    )


def read_scale(
    path: File,
    *,
    sheet: str | int | None = None,
    columns: Choices | None = None,
    decimal: Decimal = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """An improvement scale, from the formats that `read_table` takes: `age`, `improvement`, and perhaps `year`.

    >>> lf.read_scale(b"Age,2025,2026\\n60,1.5%,1.25%")
       year  age  improvement
    0  2025   60       0.0150
    1  2026   60       0.0125
    """

    _require_roles(columns, ("age", IMPROVEMENT))

    def parquet(file: File) -> pd.DataFrame:
        frame = read_frame(file)[0]
        return checked_scale(frame.rename(columns={label: role for role, label in (columns or {}).items()}), "The file")

    scale = _read(path, sheet, decimal, encoding, parquet, partial(scale_of, columns=columns or {}), soa.as_scale)
    if "sheet" in scale and "sex" not in scale:  # so that project() can match it to a table's key
        sexes = {name: sex_in(name) for name in scale["sheet"].unique()}
        if None not in sexes.values() and len(set(sexes.values())) == len(sexes):
            scale.insert(1, "sex", scale["sheet"].map(sexes))
    return scale


def _require_roles(columns: Choices | None, roles: tuple[str, ...]) -> None:
    if not isinstance(columns, Mapping | None):
        raise CallError(f'columns is {shown(columns)}, but must map roles to columns: {{"age": 0, "q_x": 1}}.')
    for role in columns or {}:
        if split_unit(role)[0] not in (*roles, *KEYS):
            raise ColumnError(
                f"columns= names the role {shown(role)}, but the roles are {listed((*roles, *KEYS), 20)}."
            )


def _read(
    path: File,
    sheet: str | int | None,
    decimal: Decimal,
    encoding: str | None,
    from_parquet: Callable[[File], pd.DataFrame],
    from_sheet: Callable[[Sheet], pd.DataFrame],
    from_soa: Callable[[xtbml.Document], pd.DataFrame],
) -> pd.DataFrame:
    require_choice("decimal", decimal, (".", ",", None))
    if is_parquet(path):
        return from_parquet(path)
    content = read_content(path)
    kind = kind_of(content.name, content.data[:4096])
    if kind == "parquet":
        return from_parquet(content.data)
    if kind == "workbook":
        sheets = workbook_sheets(content, sheet, decimal)
    elif re.match(r"\s*<[?!a-zA-Z]\w*[\s>-]", text := decode(content.name, content.data, encoding)):
        return from_soa(xtbml.from_xml(content.name, text))
    else:
        sheets = [text_sheet(content.name, text, decimal)]

    def read(each: Sheet) -> pd.DataFrame:
        if xtbml.is_export(each):
            return from_soa(xtbml.from_export(each))
        try:
            return from_sheet(each)
        except NoTableError as error:
            try:
                return from_sheet(each.transposed())
            except LifeTableError:
                raise error from None

    return _from_sheets(content.name, sheets, read)


def _from_sheets(name: str, sheets: list[Sheet], read: Callable[[Sheet], pd.DataFrame]) -> pd.DataFrame:
    """The table of the one sheet that has one, or those of several like sheets with a `sheet` key."""
    frames = {}
    skipped = []
    for sheet in sheets:
        try:
            frames[sheet.name] = read(sheet)
        except (NoTableError, UnknownColumnError) as error:
            skipped.append((sheet, error))
    if not frames:
        likeliest = max(skipped, key=lambda each: np.isfinite(each[0].numbers).sum(), default=None)
        raise ColumnError(str(likeliest[1]) if likeliest else f"{name} has no sheet with a q_x or l_x.")
    shapes = {_columns_of_figures(sheet) for sheet in sheets if sheet.name in frames}
    for sheet, refusal in skipped:  # laid out like a table, so it is no sheet of notes
        if isinstance(refusal, UnnamedColumnsError) and _columns_of_figures(sheet) in shapes:
            raise ColumnError(f"{refusal} Or choose one of the sheets {listed(frames)} with sheet=.")
    first = next(iter(frames.values()))
    if len(frames) == 1:
        return first
    telling = {*ROLES, *KEYS, IMPROVEMENT} - {"width"}
    if len({frozenset(frame.columns) & telling for frame in frames.values()}) > 1:
        raise FileFormatError(
            f"{name} has tables of different shapes on the sheets {listed(frames)}. Choose one with sheet=."
        )
    whole = pd.concat(frames.values(), ignore_index=True)
    whole.insert(0, "sheet", np.repeat(list(frames), [len(frame) for frame in frames.values()]))
    if "width" in whole:
        whole["width"] = whole["width"].fillna(1)
    whole.attrs = _shared_attrs(list(frames.values()))
    return whole


def _columns_of_figures(sheet: Sheet) -> int:
    return int(np.isfinite(sheet.numbers).any(axis=0).sum())


def _shared_attrs(frames: list[pd.DataFrame]) -> dict[Hashable, str]:
    """What every sheet says as the first does. Of their names, a common start is enough."""
    shared = {}
    for key, first in frames[0].attrs.items():
        start = os.path.commonprefix([each.attrs.get(key, "") for each in frames])  # noqa: RUF071
        if start == first or (start and key == "name"):
            shared[key] = start.strip(" ,-:")
    return shared


def _table(sheet: Sheet, columns: Choices, rows: str | None) -> pd.DataFrame:
    found = tabulate(sheet, columns, scale=False)
    if rows is None and any(re.search(r"\[x-[a-z]\]\+[a-z]", compact(note)) for note in found.notes):
        rows = "age"
    elif rows is None and any(re.search(r"\[x\]\+[a-z]", compact(note)) for note in found.notes):
        rows = "issue_age"
    try:
        notes = [*found.notes, sheet.name or ""]
        labels = _by_label(found.frame, columns)
        table = canonical(*with_units(found.frame, notes, labels, has_percent_cells=sheet.may_show_percent), rows)
    except LifeTableError as error:
        raise type(error)(f"{sheet.place()}: {error}") from None
    require_probabilities(table, sheet.place())
    table.attrs = found.attrs
    return table


def _by_label(frame: pd.DataFrame, columns: Choices) -> dict[str, Hashable]:
    """A column that the user chose is labelled with its role by now, and perhaps with its unit."""
    labels: dict[str, Hashable] = {}
    for role, wanted in columns.items():
        if role not in KEYS:
            found = [label for label in frame.columns if re.fullmatch(rf"{role}( per \d+)?", label)]
            labels[role] = found[-1] if found and wanted is not None else None
    return labels
