"""All that the estimator assumes, one file for each sensor or model: its variables, noise, residuals and outputs."""
