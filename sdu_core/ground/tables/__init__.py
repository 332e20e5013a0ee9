"""Tables as people save them, and CSV as sdu writes it."""

from sdu_core.ground.tables import headings
from sdu_core.ground.tables.parser import read_table
from sdu_core.ground.tables.table import Table
from sdu_core.ground.tables.write import DAILY_COLUMNS, csv_text, write_csv, write_daily_table

__all__ = ["DAILY_COLUMNS", "Table", "csv_text", "headings", "read_table", "write_csv", "write_daily_table"]
