"""A radar-inertial Kalman filter that calibrates the sensors against each other, independently of the MHE."""
