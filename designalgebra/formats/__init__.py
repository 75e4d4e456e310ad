"""Files and the expression parser."""
