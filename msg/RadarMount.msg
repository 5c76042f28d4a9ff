# A radar's orientation on the car: yaw, then pitch, then roll about the boresight.

uint8 NOMINAL=0  # as the profile gives it
uint8 RESTORED=1  # from the saved file, not yet confirmed
uint8 LEARNING=2
uint8 CALIBRATED=3

string radar  # its name in the profile
float64 yaw  # rad, positive to the left
float64 pitch  # rad, positive down
float64 roll  # rad
float64 yaw_std  # rad
float64 pitch_std  # rad, of the tilt of the direction of travel
float64 progress  # 0 to 1
uint8 state
int64 confirmed_ns  # ns, the last scan on a straight that agreed; 0 for none
