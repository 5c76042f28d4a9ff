"""Stage three: the radars' extrinsics, and the time offsets, gains and alignment of radars and IMU."""
