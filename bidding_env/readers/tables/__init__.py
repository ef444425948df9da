"""From a CSV file or a workbook to cells under headings, and from cells to numbers and times."""
