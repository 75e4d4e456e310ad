"""Which BIBDs can be built, which are impossible, and which are neither."""
