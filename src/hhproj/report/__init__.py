"""What a run publishes: named queries, set as a page, a workbook, charts and CSV files."""
