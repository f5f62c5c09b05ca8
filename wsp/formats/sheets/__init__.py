"""Spreadsheets, as CSV files and workbooks. Every cell is read as data, listed as ignored, or asked about."""
