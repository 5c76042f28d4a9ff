# How far the velocity can be trusted, and why a status is not OK.

uint8 OK=0  # act on it
uint8 DEGRADED=1  # usable with margin: the protection level is above the alert limit
uint8 INVALID=2  # do not use

std_msgs/Header header  # in the sensors' time
uint8 status  # as in VehicleState

float64 protection_level  # m/s, a bound on the error of vx and of vy, undetected faults included; NaN if there is none
float64 alert_limit  # m/s, the largest protection level that is OK at the present speed

# Each is empty while its status is OK.
string reason
string lateral_reason
string longitudinal_reason
string traction_reason
