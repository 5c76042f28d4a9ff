# One tick of the estimator's clock, with the samples that became due since the last.
# Axes: x forward, y left, z up.

uint8 ACCEL_X=0  # m/s^2, specific force
uint8 ACCEL_Y=1  # m/s^2, specific force
uint8 ACCEL_Z=2  # m/s^2, specific force
uint8 GYRO_X=3  # rad/s
uint8 GYRO_Y=4  # rad/s
uint8 GYRO_Z=5  # rad/s
uint8 STEERING=6  # rad at the road wheel, left positive
uint8 WHEEL_FL=7  # rad/s
uint8 WHEEL_FR=8  # rad/s
uint8 WHEEL_RL=9  # rad/s
uint8 WHEEL_RR=10  # rad/s
uint8 GEAR=11  # 0 is neutral
uint8 THROTTLE=12  # 0 to 1
uint8 ENGINE_RPM=13  # 1/min
uint8 BRAKE_FL=14  # Pa
uint8 BRAKE_FR=15  # Pa
uint8 BRAKE_RL=16  # Pa
uint8 BRAKE_RR=17  # Pa
uint8 LOAD_FL=18  # N
uint8 LOAD_FR=19  # N
uint8 LOAD_RL=20  # N
uint8 LOAD_RR=21  # N
uint8 ENGINE_TORQUE=22  # Nm, at the crank or the motor's shaft
uint8 TORQUE_FL=23  # Nm, at the shaft of a wheel's motor
uint8 TORQUE_FR=24  # Nm
uint8 TORQUE_RL=25  # Nm
uint8 TORQUE_RR=26  # Nm
uint8 TORQUE_FRONT=27  # Nm, at the shaft of an axle's motor
uint8 TORQUE_REAR=28  # Nm, likewise

std_msgs/Header header  # the tick
uint32 sequence  # counts up by one, so that a lost frame shows
int64 imu_stamp_ns  # ns, the newest IMU sample so far
# Three arrays of one length; entry i of each describes one sample.
uint8[] signals  # one of the constants
int64[] stamps_ns  # ns, when it was measured
float64[] values  # in the constant's unit
