"""Life data, logs and unit lists, read as people really save them. docs/files.md says what is accepted."""

from daq.files.column import Column
from daq.files.headers import column_key
from daq.files.life import read_life_data
from daq.files.options import FileOptions
from daq.files.table import Table, read_table
from daq.files.units import check_units, read_units

__all__ = [
    "Column",
    "FileOptions",
    "Table",
    "check_units",
    "column_key",
    "read_life_data",
    "read_table",
    "read_units",
]
