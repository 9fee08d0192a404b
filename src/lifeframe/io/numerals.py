"""The rules for printed numbers are in `engine/figures.py`."""

from lifeframe.engine.figures import BLANK_MARKS, MISSING_MARKS, decimal_mark, read_figures, read_sums

__all__ = ["BLANK_MARKS", "MISSING_MARKS", "decimal_mark", "read_figures", "read_sums"]
