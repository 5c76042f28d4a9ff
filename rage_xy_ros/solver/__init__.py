"""A moving-horizon least-squares solver and a Kalman filter. They know no car: the equations come from factors."""
