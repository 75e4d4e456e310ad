"""The textbook constructions, each a few lines of the public algebra."""
