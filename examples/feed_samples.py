"""Feed the estimator by hand: a car at 20 m/s that passes a row of posts, seen by one radar."""

import numpy as np

from rage_xy_ros.api import Estimator, Status, load_profile

SPEED = 20.0
estimator = Estimator(load_profile("revs", {"disabled": ["back", "steering"]}))

azimuth = np.linspace(-1, 1, 50)
posts = 30 * np.column_stack((np.cos(azimuth), np.sin(azimuth), np.zeros(50)))

for step in range(500):
    stamp_ns = 10**18 + step * 10_000_000
    if step % 6 == 0:
        estimator.add_scan("front", stamp_ns, posts, doppler=-SPEED * np.cos(azimuth))
    estimate = estimator.add_imu(stamp_ns, accel=(0, 0, 9.81), gyro=(0, 0, 0))
    if estimate and estimate.status == Status.OK and step % 100 == 99:
        print(f"vx {estimate.vx:.2f} m/s, vy {abs(estimate.vy):.2f} +- {estimate.vy_std:.2f} m/s")
