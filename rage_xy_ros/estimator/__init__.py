"""Stage four: the moving-horizon estimator, with its factors, parameter identification and integrity monitoring."""
