# Parameters that are estimated while driving, in SI units. docs/interfaces.md lists their names.

std_msgs/Header header  # in the sensors' time; zero before any data
string[] names
float64[] values
float64[] stds  # one standard deviation each
