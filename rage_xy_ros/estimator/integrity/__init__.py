"""From how well each source fits to findings, to signals that are shut out, and to the status."""
