"""The one reader of users' tables: CSV in its many dialects, workbooks and Parquet."""

from scenarios.tables.header import column_key as column_key
from scenarios.tables.header import header_key as header_key
from scenarios.tables.header import read_table as read_table
from scenarios.tables.notices import notice as notice
from scenarios.tables.rows import read_rows as read_rows
from scenarios.tables.table import Table as Table
from scenarios.tables.text import read_text as read_text
