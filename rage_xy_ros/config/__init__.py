"""Profiles: one schema, one reader."""
