"""Files of rows and cells: delimited text and workbooks."""
