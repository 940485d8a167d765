"""Reading a finished run: explain, verify, compare, the report and the workbook. Nothing here builds a table."""
