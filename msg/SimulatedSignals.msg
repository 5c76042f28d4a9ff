# The simulated car's drivetrain and load cells. Arrays are fl, fr, rl, rr.

std_msgs/Header header
uint8 gear
float64 throttle  # 0 to 1
float64 engine_rpm  # 1/min
float64[4] brake_pressure  # Pa
float64[4] wheel_load  # N
