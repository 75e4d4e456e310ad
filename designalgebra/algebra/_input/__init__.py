"""Reading a user's rows and columns."""
