# How the tyre curves change with load. Near the load at 30 m/s, Fy / Fz goes with it to the power of minus these
# values: at 0.1, a tenth more load costs a hundredth of the grip. Each _std is one standard deviation.

uint8 OK=0  # act on it
uint8 DEGRADED=1  # usable with margin: the topic `integrity` says why
uint8 INVALID=2  # do not use

std_msgs/Header header  # in the sensors' time
uint8 status  # as in PacejkaParameters

float64 load_sensitivity_f  # no unit; of the front axle's peak grip
float64 load_sensitivity_f_std  # no unit
float64 stiffness_sensitivity_f  # no unit; of its curve's slope at small slip
float64 stiffness_sensitivity_f_std  # no unit
float64 load_sensitivity_r  # no unit; the same of the rear axle
float64 load_sensitivity_r_std  # no unit
float64 stiffness_sensitivity_r  # no unit
float64 stiffness_sensitivity_r_std  # no unit
