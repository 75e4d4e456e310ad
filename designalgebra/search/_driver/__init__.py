"""Running restarts on workers, and keeping what they find."""
