"""A simulated race car and its sensors. The estimator never imports this package."""
