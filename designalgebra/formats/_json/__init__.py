"""The stored form of a plan."""
