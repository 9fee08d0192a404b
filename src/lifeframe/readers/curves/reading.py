"""`read_curve`, which loads a file's cells and builds a yield curve from its times and rates."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from lifeframe.core.arrays import Floats, Ints
from lifeframe.engine.yield_curves import YieldCurve, from_par_yields
from lifeframe.errors import FileFormatError, LifeTableError, collect_warnings, require_choice, reworded, warn
from lifeframe.io.content import File, is_parquet, kind_of, located, read_content
from lifeframe.io.locations import Location
from lifeframe.io.text.separators import decode
from lifeframe.messages import Message, Suggestion, argument, listed, suggest
from lifeframe.readers.curves import conventions
from lifeframe.readers.curves.layout import CurveLayout, titles_of
from lifeframe.readers.curves.publishers import Publisher, is_usual_sheet, publisher_of
from lifeframe.readers.layout.cell_ranges import CellRange, read_range
from lifeframe.readers.layout.grid import RawSheet, Sheet, workbook_sheets
from lifeframe.readers.parquet import read_frame
from lifeframe.readers.suggestions import replace_suggestions
from lifeframe.typing import DecimalMark

_COUPONS_A_YEAR = {"par": 1, "semiannual_par": 2}


def read_curve(
    path: File,
    *,
    sheet: str | int | None = None,
    cells: str | None = None,
    column: str | int | datetime.date | None = None,
    holds: Literal["spot", "forward", "discount", "continuous", "par", "semiannual_par"] | None = None,
    unit: Literal["percent", "fraction"] | None = None,
    extrapolate: bool = False,
    times: str | int | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    storage_options: Mapping[str, object] | None = None,
) -> YieldCurve:
    """Read a yield curve from a CSV, text, Excel, ODS or Parquet file.

    The times may run down a column or along a row, as years, as months, or as tenors such as "6M" and "10Y". If the
    file leaves a choice open, the error suggests arguments that settle it.

    Parameters
    ----------
    path : path, URL, open file or bytes
        The file to read.
    sheet : str or int, optional
        The sheet to read, if a workbook has several.
    cells : str, optional
        The range that holds the header and the data, such as "B5:C155".
    column : str, int or date, optional
        Which rates to read, if there are several sets: a header, or a position from 0. In a file with a row for each
        date it is the date, either as "2025-12-31" or as the file writes it.
    holds : {"spot", "forward", "discount", "continuous", "par", "semiannual_par"}, optional
        What the numbers are. The default is annual effective spot rates. "forward" and "discount" are as in
        `YieldCurve`, and "continuous" is for continuously compounded spot rates. "par" is for par yields or swap rates
        with yearly coupons, and "semiannual_par" for those with half-yearly coupons.
    unit : {"percent", "fraction"}, optional
        Whether 5% is written as 5 or as 0.05, if the file does not say.
    extrapolate : bool, default False
        Whether the last forward rate continues after the last point.
    times : str or int, optional
        The header or the position from 0 of the times, if they cannot be detected.
    decimal : {".", ","}, optional
        The decimal mark, if it cannot be detected.
    encoding : str, optional
        The text encoding, if it cannot be detected.
    storage_options : mapping, optional
        For a URL, the options of its fsspec file system, such as credentials, as in pandas.

    Returns
    -------
    YieldCurve
        The curve, to give as the `rate` of a measure.

    Raises
    ------
    FileFormatError
        If the file cannot be read, a point is incomplete, or the sheet, the kind of rate or the unit is in doubt.
    ColumnError
        If the times or the rates cannot be identified.

    Warns
    -----
    LifeTableWarning
        If the file suggests that its rates or times are not what they were read as, as a header "Swap rate" does.

    See Also
    --------
    YieldCurve : Make a curve from rates that are already in Python.

    Examples
    --------
    >>> curve = lf.read_curve(b"Tenor,Swap rate (%)\\n1Y,2\\n2Y,4", holds="par")
    >>> curve.discount([1, 2]).round(4)
    array([0.9804, 0.9238])
    """
    if isinstance(column, datetime.date):
        column = f"{column:%Y-%m-%d}"
    file = CurveFile(located(path, storage_options), sheet, cells, column, times, holds, unit, decimal, encoding)
    return read_curve_file(file, extrapolate=extrapolate).curve


@dataclass(frozen=True)
class CurveFile:
    """A yield curve's file, and the user's options for reading it. They are the arguments of `read_curve`."""

    path: File | Location
    sheet: str | int | None = None
    cells: str | None = None
    column: str | int | None = None
    times: str | int | None = None
    holds: str | None = None
    unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None


class ReadCurve(NamedTuple):
    """A yield curve, and a sentence that says how its file was read."""

    curve: YieldCurve
    note: str


def read_curve_file(file: CurveFile, *, extrapolate: bool) -> ReadCurve:
    """Read a yield curve, and issue one warning for everything that may have been misread."""
    require_choice("holds", file.holds, (*conventions.HOLDINGS, None))
    require_choice("unit", file.unit, ("percent", "fraction", None))
    require_choice("decimal", file.decimal, (".", ",", None))
    require_choice("extrapolate", extrapolate, (True, False))
    with collect_warnings() as warnings:
        result = _read(file, extrapolate=extrapolate)
    warn(*warnings)
    return result


def _read(file: CurveFile, *, extrapolate: bool) -> ReadCurve:
    """Find the times and the rates in a file, and build a yield curve from them."""
    cells = read_range(file.cells)
    raw_sheet = _load_sheet(file)
    sheet = raw_sheet.sheet(cells, file.decimal)
    above = _rows_above(raw_sheet, cells)
    titles = titles_of(sheet)
    titles_above = [] if above is None else titles_of(above)
    publisher = publisher_of(sheet, [*titles, *titles_above])
    layout = CurveLayout(sheet, times=file.times, above=above, date_format=publisher.date_format if publisher else None)
    column = layout.rate_column(file.column, _also_needed(file, publisher))
    holds = file.holds or "spot"
    # A forward rate applies from the previous time, so skipping a blank one would stretch the next over its interval.
    rows = layout.rows_with_rates(column, may_skip_blanks=holds != "forward")
    blank_count = len(layout.rows) - len(rows)

    texts = [layout.header(column), *titles]
    conventions.require_known_units(layout, column)
    if publisher:
        conventions.check_publisher(sheet, publisher, file.holds, file.unit)
    elif file.holds is None:
        conventions.check_spot_rates(layout, column, titles, titles_above)
    conventions.check_stated_holding(sheet, holds, [*texts, *titles_above])
    warn(*layout.time_warnings())

    rows = _usable_rows(layout, rows, column, holds)
    is_said_percent = publisher is not None or conventions.says_percent(texts)
    values, unit = conventions.as_fractions(layout, rows, column, file.unit, holds, is_said_percent=is_said_percent)
    try:
        curve = _build(layout.years[rows], values, holds, extrapolate=extrapolate)
    except LifeTableError as error:
        message = replace_suggestions(error.message, _in_reader_arguments)
        raise reworded(error, f"{sheet.place()}: ", message) from None
    note = (
        f"The curve is {layout.sheet.place(layout.rows[0])} to {layout.sheet.row_name(layout.rows[-1])}: "
        f"{'months' if layout.in_months else 'years'} from {layout.name(layout.time_column)}, "
        f"and {holds} ({unit}) from {layout.name(column)}."
    )
    if blank_count:
        note += f" The rate is blank at {blank_count} of those times."
    return ReadCurve(curve, note)


def _usable_rows(layout: CurveLayout, rows: Ints, column: int, holds: str) -> Ints:
    """Leave out a rate at time 0, which discounts nothing, and par rates that fall between coupon dates."""
    if holds == "discount":
        return rows
    sheet, years = layout.sheet, layout.years[rows]
    is_usable = years != 0
    rates_at_zero = sheet.numbers[rows[~is_usable], column]
    has_a_rate_at_zero = (np.isfinite(rates_at_zero) & (rates_at_zero != 0)).any()
    if has_a_rate_at_zero and not layout.time_header and np.array_equal(years, np.arange(len(years))):
        warn(
            Message(
                f"{sheet.place()} has 0, 1, 2, ... in a column with no header. They were read as years, and the rate "
                "at 0 was left out. If they only number the rows, add a column of times. If not, head them 'years'.",
                code="ambiguous_convention",
            )
        )
    elif has_a_rate_at_zero and holds == "forward":
        warn(
            Message(
                f"{sheet.place()} has a forward rate at time 0, which was left out, because each rate is read as for "
                "the interval that ends at its time. If the times are the starts of the intervals, change them to "
                "the ends. If not, leave that row out with ",
                argument("cells"),
                ".",
                code="ambiguous_convention",
            )
        )
    if holds in _COUPONS_A_YEAR:
        coupons = years * _COUPONS_A_YEAR[holds]
        is_between_coupons = (coupons > 1) & (coupons != np.round(coupons))
        if is_between_coupons.any():
            warn(
                Message(
                    f"{sheet.place()} has par rates between coupon dates, at {listed(years[is_between_coupons])} "
                    "years, which were left out. Delete them from the file.",
                    code="unused_cells",
                )
            )
        is_usable &= ~is_between_coupons
    usable: Ints = rows[is_usable]
    return usable


def _build(years: Floats, values: Floats, holds: str, *, extrapolate: bool) -> YieldCurve:
    """Make the curve whose points are these values, of the kind that `holds` names."""
    if holds == "continuous":
        return YieldCurve(spot=pd.Series(np.expm1(values), index=years), extrapolate=extrapolate)
    points = pd.Series(values, index=years)
    if holds in _COUPONS_A_YEAR:
        return from_par_yields(points, _COUPONS_A_YEAR[holds], extrapolate=extrapolate)
    return YieldCurve(**{holds: points}, extrapolate=extrapolate)


def _in_reader_arguments(suggestion: Suggestion) -> Suggestion:
    """Translate a suggestion to give `YieldCurve` spot rates into the argument that says so for a file."""
    return suggest(holds="spot") if "spot" in suggestion.arguments else suggestion


def _also_needed(file: CurveFile, publisher: Publisher | None) -> dict[str, object]:
    """Return the arguments that a publisher's file will need, so that an earlier error can suggest them too."""
    return {"holds": publisher.holds} if publisher and file.holds is None else {}


def _load_sheet(file: CurveFile) -> RawSheet:
    """Load the file's cells. A workbook must have only one non-empty sheet, unless `file.sheet` selects one."""
    if is_parquet(file.path):
        return _from_parquet(str(located(file.path)), file.path)
    content = read_content(file.path)
    file_format = kind_of(content.name, content.data[:4096])
    if file_format != "workbook" and file.sheet is not None:
        warn(Message(f"{content.name} has no sheets. Leave ", argument("sheet"), " out.", code="unused_argument"))
    if file_format == "parquet":
        return _from_parquet(content.name, content.data)
    if file_format == "text":
        return RawSheet(content.name, None, decode(content.name, content.data, file.encoding))
    pages = workbook_sheets(content, file.sheet)
    filled = [page for page in pages if any(cell != "" for row in page.content for cell in row)]
    if len(filled) != 1:
        raise FileFormatError(
            f"{content.name} has the sheets {listed((page.name for page in pages), 30)}. Name the curve's with ",
            _sheet_suggestion(file, filled),
            ".",
            code="ambiguous_layout",
        )
    return filled[0]


def _from_parquet(name: str, file: File | Location) -> RawSheet:
    frame = read_frame(file).frame
    return RawSheet(name, None, frame.to_csv(index=any(frame.index.names)))


def _sheet_suggestion(file: CurveFile, pages: list[RawSheet]) -> Suggestion | Message:
    """Suggest `sheet`. For a publisher's workbook, add an example with every argument that its main curve needs."""
    page = next((page for page in pages if is_usual_sheet(page.name)), None)
    if page is None:
        return argument("sheet")
    try:
        sheet = page.sheet(None, file.decimal)
        column = {"column": CurveLayout(sheet).example_column()} if file.column is None else {}
    except LifeTableError:
        return argument("sheet")
    also_needed = _also_needed(file, publisher_of(sheet, titles_of(sheet)))
    return Message("arguments such as ", suggest(sheet=page.name, **column, **also_needed))


def _rows_above(raw_sheet: RawSheet, cells: CellRange | None) -> Sheet | None:
    """Return the cells above the user's range, in its columns, or None if there are none that can be read."""
    if cells is None or cells.top == 0:
        return None
    try:
        # The range's own rows are read too, because they show the separator. The decimal mark does not matter.
        sheet = raw_sheet.sheet(cells._replace(top=0), ".")
    except LifeTableError:
        return None
    return Sheet(sheet.file, sheet.name, sheet.cells[: cells.top], sheet.numbers[: cells.top])
