"""The words that every layer shares: samples, estimates, findings, errors and limits."""
