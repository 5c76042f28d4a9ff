# The learned lateral tyre curves, on the road here.

uint8 OK=0  # act on it
uint8 DEGRADED=1  # usable with margin: the peak is a prior, or the topic `integrity` says why
uint8 INVALID=2  # do not use

std_msgs/Header header  # in the sensors' time
uint8 status
AxleCurve front
AxleCurve rear
