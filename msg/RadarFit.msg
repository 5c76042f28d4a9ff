# One radar scan, reduced to the rigid motions in it, best supported first. One may be the road.
# Sensor frame, with the boresight along +x.

std_msgs/Header header  # when the scan was taken
string radar  # its name in the profile
uint32 points  # usable detections in the scan
uint32[] inliers  # detections that support each motion
float64[] velocities  # m/s, x y z of the sensor relative to each motion
float64[] covariances  # m^2/s^2, 3 x 3 for each motion
