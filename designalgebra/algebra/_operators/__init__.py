"""The nodes of an expression, one class for each operator."""
