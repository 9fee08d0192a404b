"""The tables that ship with lifeframe."""

from pathlib import Path

import pandas as pd

from lifeframe.errors import CallError
from lifeframe.messages import ByInterface, Message, listed, shown, suggest
from lifeframe.readers.parquet import read_frame


def bundled_files() -> dict[str, Path]:
    """Return the path of each bundled table, by name.

    The tables are beside this module in an installed wheel, and in `datasets/` in a clone of the repository.
    """
    here = Path(__file__).parent
    folder = here / "tables" if (here / "tables").is_dir() else here.parents[2] / "datasets" / "tables"
    return {path.stem: path for path in sorted(folder.glob("*.parquet"))}


def load(name: str) -> pd.DataFrame:
    """Load one of the life tables that ship with lifeframe.

    Parameters
    ----------
    name : str
        The table's name, as `catalog` lists it.

    Returns
    -------
    DataFrame
        The table, with its description and source in `attrs`.

    Raises
    ------
    LifeTableError
        If no bundled table has that name.

    See Also
    --------
    catalog : List the bundled tables.
    read_table : Read a table from a file.

    Examples
    --------
    >>> lf.load("cso1958_male").head(2)
       age      q_x
    0    0  0.00708
    1    1  0.00176
    """
    files = bundled_files()
    if name not in files:
        raise CallError(
            f"No bundled table is named {shown(name)}. Use one of {listed(files)}, or ",
            ByInterface(Message("read a file with ", suggest("lf.read_table")), "give the path of a file"),
            ".",
        )
    return read_frame(files[name]).frame


def catalog() -> pd.DataFrame:
    """List the life tables that ship with lifeframe.

    Returns
    -------
    DataFrame
        One row for each table, with the columns `name`, `description` and `source`.

    See Also
    --------
    load : Load one of these tables.

    Examples
    --------
    >>> "sult" in lf.catalog()["name"].tolist()
    True
    """
    attrs_by_name = {name: load(name).attrs for name in bundled_files()}
    return pd.DataFrame(
        [(name, attrs["description"], attrs["source"]) for name, attrs in attrs_by_name.items()],
        columns=["name", "description", "source"],
    )
