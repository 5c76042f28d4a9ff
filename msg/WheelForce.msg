# One tyre, in its own frame: x along the wheel, y to its left, z up.
# NaN stands for a value that the sensors at hand cannot give. Each _std is one standard deviation.

float64 fx  # N
float64 fx_std  # N
float64 fy  # N; only an axle's sum is measured, and the tyre model divides it
float64 fy_std  # N
float64 fz  # N
float64 fz_std  # N
float64 alpha  # rad, slip angle; positive gives a force to the left
float64 alpha_std  # rad
float64 grip_use  # its whole force over its peak grip times its load; 1 is the limit
float64 grip_use_std
