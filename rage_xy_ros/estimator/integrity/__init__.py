"""From how well each source fits to findings, to signals that are excluded, and to the status."""
