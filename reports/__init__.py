"""The HTML reports and the workbook, made from stored tables."""
