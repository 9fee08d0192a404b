"""Find the times and the rates of a yield curve in a sheet of cells."""

import datetime
import re
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from lifeframe.columns.inputs import loosely
from lifeframe.core.arrays import Floats, Ints
from lifeframe.errors import ColumnError, FileFormatError, LifeTableError
from lifeframe.messages import Message, argument, listed, shown, suggest
from lifeframe.parsing.date_formats import ISO, parse, settle_formats
from lifeframe.readers.layout.grid import Sheet
from lifeframe.recognition.words import spaced

_MONTHS = r"\b(?:months?|mths?|mos?|m|monate?n?|mois|mes|meses|mesi|maanden)\b"
_YEARS = r"\b(?:years?|yrs?|y|jahre?n?|ans?|années?|años?|anos?|anni|jaar)\b"
_TIME = rf"{_MONTHS}|{_YEARS}|\b(?:t|time|term|tenor|maturity|maturities|duration|laufzeit|maturité|plazo|days?)\b"
_RATE = r"%|\b(?:rates?|spot|yield|zero|forward|discount|factor)\b"
_TENOR = r"(\d+(?:[.,]\d+)?) ?([^\W\d]+)"  # 6M, 10 years
_FIRST_CALENDAR_YEAR = 1900  # a larger number is a calendar year in a title or a header, not a time
_ROUNDED_MONTH = 1e-6  # a time that is this many years or fewer from a whole month is that month, rounded
_LONGEST_CURVE = 150  # years, as in EIOPA's curves


class CurveLayout:
    """Where a sheet has its times, and which columns may hold its rates.

    If the times run across the file, `sheet` is transposed, so that each row of the file is a column here.
    `above` holds the file's rows above a range that the user chose. They supply the headers that the range lacks.
    """

    def __init__(
        self,
        sheet: Sheet,
        *,
        times: str | int | None = None,
        above: Sheet | None = None,
        date_format: str | None = None,
    ) -> None:
        self.sheet = sheet.transposed() if _has_times_across(sheet) else sheet
        self.time_column = _time_column(self.sheet, times)
        self.rows = _rows_of_points(self.sheet, self.time_column)
        self.headers = [_header(self.sheet, column, self.rows[0]) for column in range(self.sheet.cells.shape[1])]
        self._above = None if self.sheet.is_transposed else above
        self._date_format = date_format
        with_numbers = np.flatnonzero(np.isfinite(self.sheet.numbers[self.rows]).any(axis=0)).tolist()
        self._others = {column: self.headers[column] for column in with_numbers if column != self.time_column}

    def header(self, column: int) -> str:
        """Return the words of a column's header."""
        return words_of(" ".join(self.headers[column]))

    def header_above_range(self, column: int) -> str:
        """Return the words of a column's header if the user's range left it out, or else an empty string."""
        if self._above is None or self.headers[column] or column >= self._above.cells.shape[1]:
            return ""
        return words_of(" ".join(self._above.text(row, column) for row in _last_header_rows(self._above)))

    def name(self, column: int) -> str:
        """Name a column for a message, by its header or else by its position."""
        return shown(self.headers[column][0]) if self.headers[column] else f"position {column}"

    @cached_property
    def time_header(self) -> str:
        """The words that head the times, inside the user's range or above it."""
        return self.header(self.time_column) or self.header_above_range(self.time_column)

    @property
    def in_months(self) -> bool:
        """Whether the header says that the times are months."""
        return bool(re.search(_MONTHS, self.time_header))

    @cached_property
    def years(self) -> Floats:
        """The time of each row of the sheet, in years."""
        years = _years(self.sheet, self.time_column, in_months=self.in_months)
        whole_months = np.round(years * 12) / 12
        return np.where(np.isclose(years, whole_months, rtol=0, atol=_ROUNDED_MONTH), whole_months, years)

    def time_warnings(self) -> list[Message]:
        """Warn if times with no stated unit run so far that they are probably months."""
        last = np.nanmax(self.sheet.numbers[self.rows, self.time_column], initial=0)
        if last <= _LONGEST_CURVE or re.search(f"{_MONTHS}|{_YEARS}", self.time_header):
            return []
        return [
            Message(
                f"{self.sheet.place()} has times up to {last:g}, which were read as years but look like months. "
                "Head them 'months' or 'years'.",
                code="ambiguous_unit",
            )
        ]

    @cached_property
    def _candidates(self) -> list[int]:
        """The columns that may hold rates. One with no header to the left of the times holds row numbers or a title."""
        return [
            column
            for column, header in self._others.items()
            if (header or column > self.time_column) and not any(map(_is_time_header, header))
        ]

    @cached_property
    def _dates(self) -> dict[int, datetime.date]:
        """The date that heads each column of rates. It is empty if the days and the months could be swapped."""
        labels = {column: header[0] for column, header in self._others.items() if header}
        if not labels:
            return {}
        try:
            date_format = settle_formats([{"dates": set(labels.values())}], self._date_format)["dates"]
        except LifeTableError:
            return {}
        return {column: date for column, label in labels.items() if (date := _date_in(label, date_format))}

    def example_column(self) -> str | int:
        """Return a value of `column` to suggest: the latest date, or else the first column of rates."""
        if self._dates:
            return max(self._dates.values()).isoformat()
        column = next(iter(self._candidates or self._others), 0)
        first_headers = [header[0] for header in self._others.values() if header]
        header = self.headers[column]
        return header[0] if header and first_headers.count(header[0]) == 1 else column

    def rate_column(self, wanted: str | int | None, also_needed: Mapping[str, object]) -> int:
        """Return the position of the column of rates: the user's choice, or else the only candidate.

        An error suggests a column, together with the arguments `also_needed`.
        """
        found = self._candidates if wanted is None else _matching_columns(self._others, wanted)
        if not found and isinstance(wanted, str) and (day := _date_in(wanted, ISO)):
            found = [column for column, date in self._dates.items() if date == day]
        if len(found) == 1:
            return found[0]
        if len(self._dates) > 1:
            dates = self._dates.values()
            choices = f"rates for {len(dates):,} dates from {min(dates)} to {max(dates)}"
        else:
            choices = f"{_list_columns(self._others)} beside its times"
        problem = Message(f"{self.sheet.place()} has {choices}.")
        if wanted is not None:
            how_many = "several of them match" if found else "none of them matches"
            problem = Message(f"{self.sheet.place()} has {choices}, but {how_many} {shown(wanted)}.")
        raise ColumnError(
            problem,
            " Choose one, as in ",
            suggest(column=self.example_column(), **also_needed),
            ".",
            code="ambiguous_column" if found or wanted is None else "missing_column",
        )

    def rows_with_rates(self, column: int, *, may_skip_blanks: bool) -> Ints:
        """Return the rows of the curve's points. Raise an error if one lacks its time or its rate.

        Publishers leave a rate blank where nothing is traded. So blanks may be skipped before the first rate, and
        anywhere among the rates of one date in a file that has a row for each date.
        """
        rates = self.sheet.numbers[:, column]
        rows = self.rows
        is_blank = np.isnan(rates[rows]) & np.isfinite(self.years[rows])
        if may_skip_blanks:
            is_by_date = self.sheet.is_transposed and any(map(_looks_like_a_date, self.headers[column]))
            rows = rows[~is_blank] if is_by_date else rows[int(is_blank.argmin()) :]
        below = np.flatnonzero(np.isfinite(rates) & (np.arange(len(rates)) > self.rows[-1]))
        for row in (*rows, *below):
            for what, position, value in (("time", self.time_column, self.years[row]), ("rate", column, rates[row])):
                if not np.isfinite(value) and self.years[row] != 0:
                    text = self.sheet.text(row, position)
                    raise FileFormatError(
                        f"{self.sheet.place(row)}: the {what} is {shown(text) if text else 'blank'}, but must be a "
                        "number. Correct it, or give the curve's range with ",
                        argument("cells"),
                        ".",
                        code="invalid_value" if text else "missing_value",
                        rows=[self.sheet.row_number(int(row))],
                    )
        return rows


def words_of(text: str) -> str:
    """Split a header at underscores, hyphens and camel-case boundaries, and put it in lower case."""
    return re.sub(r"[_-]", " ", spaced(text)).casefold()


def titles_of(sheet: Sheet) -> list[str]:
    """Return the sheet's name, and the text of each row that has only one filled cell."""
    alone = np.flatnonzero((sheet.cells != "").sum(axis=1) == 1).tolist()
    return [words_of(text) for text in (sheet.name or "", *("".join(sheet.line(row)) for row in alone))]


def _years(sheet: Sheet, column: int, *, in_months: bool = False) -> Floats:
    """Read a column as times in years. A cell may state its own unit, as "6M" does."""
    years: Floats = sheet.numbers[:, column] / (12 if in_months else 1)
    for row in np.flatnonzero(np.isneginf(years)).tolist():
        tenor = re.fullmatch(_TENOR, sheet.text(row, column).casefold())
        if tenor and re.fullmatch(f"{_MONTHS}|{_YEARS}", tenor[2]):
            years[row] = float(tenor[1].replace(",", ".")) / (12 if re.fullmatch(_MONTHS, tenor[2]) else 1)
    return years


def _is_time_header(header: str) -> bool:
    """Return whether a header has a word for time and no word for a rate."""
    return bool(re.search(_TIME, words_of(header))) and not re.search(_RATE, words_of(header))


def _date_in(text: str, date_format: str) -> datetime.date | None:
    """Parse a cell as a date with no time of day. Return None if it is not a date."""
    parsed = parse(text, date_format)
    return None if parsed is None else datetime.date(parsed.year, parsed.month, parsed.day)


def _looks_like_a_date(text: str) -> bool:
    """Return whether a cell is written as a date, in any order of day, month and year."""
    return bool(re.match(r"\d{1,4}[-/. ](?:\d\d?|[^\W\d]{3,})[-/. ]\d{2}|(?:19|20)\d{6}$", text))


def _has_times_across(sheet: Sheet) -> bool:
    """Return whether the times run along a row.

    Such a row has only times after its label. Either the label is a word for time, or the row heads a column of dates
    or names and has tenors such as "6M", or numbers after the label "Date".
    """
    across = sheet.transposed()
    is_filled = sheet.cells != ""
    for row in np.flatnonzero(is_filled.sum(axis=1) > 1).tolist():
        first, *others = np.flatnonzero(is_filled[row]).tolist()
        label = sheet.text(row, first)
        is_date_label = bool(re.search(r"\b(?:date|datum|fecha)\b", words_of(label)))
        are_text = np.isneginf(sheet.numbers[row, [first, *others]]).all()
        if not (_is_time_header(label) or is_date_label or are_text):
            continue
        years = _years(across, row)
        if not (np.isfinite(years[others]).all() and years[others[0]] < _FIRST_CALENDAR_YEAR):
            continue
        if len(others) > 1 and _is_time_header(label):
            return True
        if are_text and np.isfinite(years[first]):  # the row has no label, and the labels below are to its left
            beside = _years(sheet, first - 1)[row + 1 :] if first else np.empty(0)
        elif len(others) > 1:
            beside = _years(sheet, first)[row + 1 :]
        else:
            continue
        if not (np.isfinite(beside) & (beside < _FIRST_CALENDAR_YEAR)).any():
            return True
    return False


def _header(sheet: Sheet, column: int, first_row: int) -> list[str]:
    """Return the header cells of a column: the text above `first_row`, leaving out title rows."""
    shared = np.flatnonzero((sheet.cells[:first_row] != "").sum(axis=1) > 1).tolist()
    return [text for row in shared if (text := sheet.text(row, column))]


def _last_header_rows(above: Sheet) -> list[int]:
    """Return the last run of header rows in the part of a sheet that is above a range.

    Blank rows or the curve's earlier points may lie between that header and the range. Points that a blank row
    separates from the range belong to another table, and so does their header.
    """
    rows: list[int] = []
    has_gap = False
    for row in reversed(range(len(above.cells))):
        texts = [text for text in above.line(row) if text]
        is_point = bool(texts) and all(re.match(r"[-+.]?\d", text) for text in texts[:2])
        # A row with one cell is a title, unless it is as short as "Term in months".
        is_title = len(texts) == 1 and not re.fullmatch(r"(?:\w+ ){0,2}\(?(?:months|years|%)\)?:?", words_of(texts[0]))
        if texts and not is_point and not is_title:
            rows.insert(0, row)
        elif rows or (is_point and has_gap):
            break
        has_gap = has_gap or not texts
    return rows


def _matching_columns(headers: dict[int, list[str]], wanted: str | int) -> list[int]:
    """Return the columns that have the header `wanted`, or else the column at that position."""
    if isinstance(wanted, int) and wanted in headers:
        return [wanted]
    found = [column for column, header in headers.items() if loosely(wanted) in map(loosely, header)]
    if not found and str(wanted).isdecimal() and int(wanted) in headers:
        return [int(wanted)]
    return found


def _list_columns(headers: dict[int, list[str]]) -> str:
    """List the columns for a message, by header, or by position if the headers do not tell them apart."""
    names = [header[0] for header in headers.values() if header]
    return listed(names, 60) if len(set(names)) == len(headers) else f"the positions {listed(headers)}"


def _time_column(sheet: Sheet, wanted: str | int | None) -> int:
    """Return the position of the column of times.

    Unless the user chose one, prefer a column headed as years, then any other header for time, then the first numeric
    column.
    """
    headers = {}
    for column in range(sheet.cells.shape[1]):
        years = _years(sheet, column)
        is_time = np.isfinite(years) & (years < _FIRST_CALENDAR_YEAR)
        if is_time.any():
            headers[column] = _header(sheet, column, int(is_time.argmax()))
    if len(headers) < 2:
        raise ColumnError(
            f"{sheet.place()} needs a column of times and a column of rates. Give years from now, and not dates."
        )
    if wanted is not None:
        found = _matching_columns(headers, wanted)
        if len(found) != 1:
            raise ColumnError(
                argument("times"),
                f" is {shown(wanted)}, but {sheet.place()} has {_list_columns(headers)}. Give one of them.",
                code="ambiguous_column" if found else "missing_column",
            )
        return found[0]
    named = [column for column, header in headers.items() if any(map(_is_time_header, header))]
    in_years = [column for column in named if re.search(_YEARS, words_of(" ".join(headers[column])))]
    return (in_years or named or list(headers))[0]


def _rows_of_points(sheet: Sheet, time_column: int) -> Ints:
    """Return the non-blank rows from the first time to the last."""
    years, filled = _years(sheet, time_column), (sheet.cells != "").sum(axis=1)
    is_title = (years >= _FIRST_CALENDAR_YEAR) & (filled == 1)
    timed = np.flatnonzero(np.isfinite(years) & ~is_title)
    rows: Ints = timed[0] + np.flatnonzero(filled[timed[0] : timed[-1] + 1])
    return rows
