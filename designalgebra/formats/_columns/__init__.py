"""What a table's columns mean, and the plan and responses that they make."""
