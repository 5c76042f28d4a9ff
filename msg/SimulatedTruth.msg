# Ground truth of the simulated car, at its centre of gravity. Never an input to the estimator.

std_msgs/Header header
float64 vx  # m/s
float64 vy  # m/s
float64 yaw_rate  # rad/s
float64 steer  # rad
float64 fy_f  # N
float64 fy_r  # N
float64 fx_rl  # N
float64 fx_rr  # N
float64 fz_f  # N
float64 fz_r  # N
float64 grip  # 1 on a dry track
