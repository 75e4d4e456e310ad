"""The constructions, and the seeds and arithmetic that they need."""
