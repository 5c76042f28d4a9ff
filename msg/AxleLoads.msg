# The axles' vertical loads, with what the profile leaves unknown in their deviations, such as the downforce.

uint8 OK=0  # act on it
uint8 DEGRADED=1  # usable with margin: the topic `integrity` says why
uint8 INVALID=2  # do not use

std_msgs/Header header  # in the sensors' time
uint8 status  # the lateral status

float64 fz_f  # N, as in TireForces
float64 fz_r  # N
float64 fz_f_std  # N, one standard deviation
float64 fz_r_std  # N
