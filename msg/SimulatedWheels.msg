# Ground truth of the simulated car's tyres, each in its own frame. Arrays are fl, fr, rl, rr.

std_msgs/Header header
float64[4] fx  # N
float64[4] fy  # N
float64[4] fz  # N
