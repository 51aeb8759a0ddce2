"""The one reader of users' tables: CSV in its many dialects, workbooks and Parquet."""

from scenarios.tables.header import column_key, read_table
from scenarios.tables.notices import notice
from scenarios.tables.rows import read_rows
from scenarios.tables.table import Table
from scenarios.tables.text import read_text

__all__ = ["Table", "column_key", "notice", "read_rows", "read_table", "read_text"]
