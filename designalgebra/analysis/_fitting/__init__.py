"""Least squares on the runs that have a response, for any units and terms."""
