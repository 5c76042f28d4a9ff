"""From an unknown bag to a profile that can be trusted."""
