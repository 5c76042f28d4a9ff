# The forces of all four tyres.

uint8 OK=0  # act on it
uint8 DEGRADED=1  # usable with margin: the topic `integrity` says why
uint8 INVALID=2  # do not use

std_msgs/Header header  # in the sensors' time
uint8 lateral_status  # of fy, fz and alpha
uint8 longitudinal_status  # of fx
uint8 traction_status  # of grip_use

WheelForce fl
WheelForce fr
WheelForce rl
WheelForce rr
