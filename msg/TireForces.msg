# Tyre forces in the tyres' frames. f and r are the axles; rl and rr the rear wheels.
# NaN stands for a value that the sensors at hand cannot give. Each _std is one standard deviation.

uint8 OK=0  # act on it
uint8 DEGRADED=1  # usable with margin: the topic `integrity` says why
uint8 INVALID=2  # do not use

std_msgs/Header header  # in the sensors' time
uint8 lateral_status  # of alpha, fz and fy
uint8 longitudinal_status  # of fx, gamma and delta_m

float64 alpha_f  # rad, slip angle; positive gives a force to the left
float64 alpha_r  # rad
float64 fz_f  # N
float64 fz_r  # N
float64 fy_f  # N
float64 fy_r  # N
float64 fy_f_std  # N
float64 fy_r_std  # N
float64 fx_rl  # N
float64 fx_rr  # N
float64 fx_rl_std  # N
float64 fx_rr_std  # N
float64 gamma  # the left wheel's share of the rear force, 0 to 1
float64 delta_m  # Nm that the differential gives the right wheel over the left
