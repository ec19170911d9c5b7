"""A comparison as a CSV, Markdown, LaTeX or JSON file."""

from pathlib import Path

from aoi_gym.core.errors import InputError
from aoi_gym.core.files.text import PathLike
from aoi_gym.core.files.writing import csv_text, json_text, refuse_existing, write_atomically
from aoi_gym.evaluation import Comparison
from aoi_gym.reports.comparison_tables import comparison_table

_FORMATS = {
    ".csv": lambda comparison: csv_text(comparison.to_rows()),
    ".md": lambda comparison: comparison_table(comparison).markdown(),
    ".tex": lambda comparison: comparison_table(comparison).latex(),
    ".json": lambda comparison: json_text(comparison.to_dict()),
}


def check_table_path(path: PathLike, overwrite: bool = False) -> None:
    """Fail now, before long work, if a table cannot be saved there."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a table's name ends in {', '.join(_FORMATS)}")
    refuse_existing(path, overwrite)


def save_comparison(comparison: Comparison, path: PathLike, overwrite: bool = False) -> None:
    """Write CSV, Markdown, LaTeX or the full JSON record, by the ending of `path`."""
    check_table_path(path, overwrite)
    write_atomically(path, _FORMATS[Path(path).suffix.lower()](comparison), overwrite)
