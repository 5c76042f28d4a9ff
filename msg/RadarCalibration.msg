# The mounts of all radars.

std_msgs/Header header
RadarMount[] mounts
