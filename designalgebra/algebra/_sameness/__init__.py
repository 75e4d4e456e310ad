"""When two plans are the same: exactly, up to order, or up to names."""
