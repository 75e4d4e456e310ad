"""The searches themselves. Each advances a `Walker` by one burst."""
