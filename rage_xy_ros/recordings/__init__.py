"""Bags and loggers' files behind one interface."""
