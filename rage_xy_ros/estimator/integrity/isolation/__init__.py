"""Fault isolation: from parity residuals that fail to the simplest fault that explains them."""
