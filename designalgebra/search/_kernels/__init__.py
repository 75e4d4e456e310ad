"""The compiled searches, and what they are told."""
