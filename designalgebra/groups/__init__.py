"""The groups that levels live in."""
