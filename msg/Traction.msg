# How hard the tyres are working. f and r are the axles; fl, fr, rl and rr the wheels.
# NaN stands for a value that the sensors at hand cannot give. Each _std is one standard deviation.

uint8 OK=0  # act on it
uint8 DEGRADED=1  # usable with margin: the topic `integrity` says why
uint8 INVALID=2  # do not use

std_msgs/Header header  # in the sensors' time
uint8 status

float64 fx_f  # N, both front tyres' longitudinal force, in their frame
float64 fx_f_std  # N
float64 slip_ratio_fl  # (rolling speed - ground speed) / ground speed; positive when driving
float64 slip_ratio_fl_std
float64 slip_ratio_fr
float64 slip_ratio_fr_std
float64 slip_ratio_rl
float64 slip_ratio_rl_std
float64 slip_ratio_rr
float64 slip_ratio_rr_std
float64 grip_use_f  # the axle's whole force over its peak grip times its load; 1 is the limit
float64 grip_use_f_std
float64 grip_use_r
float64 grip_use_r_std
float64 alpha_f_std  # rad, of the slip angles in TireForces
float64 alpha_r_std
