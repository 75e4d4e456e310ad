"""How a family gets its name, and how the rest of the library learns of it."""
