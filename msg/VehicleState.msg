# The car's motion at its centre of gravity: x forward, y left, z up.
# NaN stands for a value that the sensors at hand cannot give. Each _std is one standard deviation.

uint8 OK=0  # act on it
uint8 DEGRADED=1  # usable with margin: the protection level is above the alert limit
uint8 INVALID=2  # do not use

std_msgs/Header header  # in the sensors' time
uint8 status
string reason  # why the status is not OK

float64 vx  # m/s
float64 vy  # m/s
float64 yaw_rate  # rad/s
float64 ax  # m/s^2, free of gravity
float64 ay  # m/s^2, free of gravity
float64 sideslip  # rad
float64 vx_std  # m/s
float64 vy_std  # m/s
float64 yaw_rate_std  # rad/s
float64 ax_std  # m/s^2
float64 ay_std  # m/s^2
float64 sideslip_std  # rad
float64 vx_vy_covariance  # m^2/s^2
float64 slope  # rad, nose up
float64 bank  # rad, left side up
float64 bias_ax  # m/s^2
float64 bias_ay  # m/s^2
float64 bias_yaw_rate  # rad/s
float64 wheel_radius_f  # m
float64 wheel_radius_r  # m
float64 steering_offset  # rad, what the sensor reads with the wheels straight
