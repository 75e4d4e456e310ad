"""The checks of the paper's statements: a client of the library."""
