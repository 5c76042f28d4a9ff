"""A moving-horizon least-squares solver. It knows no car: what it estimates comes from its sources."""
