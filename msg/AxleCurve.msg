# Fy / Fz = d sin(c atan(x - e (x - atan x))) + sv, with x = b (alpha + sh).

float64 b  # 1/rad
float64 c  # no unit, as are d, e and sv
float64 d
float64 e
float64 sh  # rad
float64 sv

float64 peak_grip  # Fy / Fz
float64 peak_grip_std  # Fy / Fz
float64 stiffness  # N/rad, at the present load
float64 stiffness_std  # N/rad
float64 peak_slip  # rad, where the curve peaks
float64 max_slip  # rad, the largest learned from; below peak_slip, the peak is extrapolated
