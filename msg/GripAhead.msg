# The road's grip here and along the track ahead, as a factor on the tyres' peak. It is 1 in the first corners.
# An axle's peak at a point ahead is its peak_grip in PacejkaParameters, times grip there, over road_grip.

uint8 OK=0  # act on it
uint8 DEGRADED=1  # a prior, or the topic `integrity` says why
uint8 INVALID=2  # do not use

std_msgs/Header header  # in the sensors' time
uint8 status  # as in PacejkaParameters
bool is_prior  # no corner has shown the grip since the start, since reset_grip, or in the last minute or so

float64 road_grip  # no unit
float64 road_grip_std  # no unit; one standard deviation
float64 lap_distance  # m, from the start of the map; NaN while the car is not on it

# Five arrays of one length. They are empty until a lap has closed, and while the car is not on it.
float64[] distance  # m ahead of the car
float64[] x  # m, as laps.x; NaN if the profile does not map that
float64[] y  # m, likewise
float64[] grip  # no unit
float64[] grip_std  # no unit
