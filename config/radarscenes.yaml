# The RadarScenes measurement car (Schumann et al.): four planar radars and a yaw rate, nothing else.
/**:
  ros__parameters:
    format_version: 1
    vehicle:
      lr_m: 1.4  # assumed
    imu:
      topic: /imu
      type: sensor_msgs/msg/Imu
      accel: ""
      tilt_rates: false
    estimator:
      rear_slip_std_deg: 1.0  # it never slides, and has no steering signal for a tyre model
    radars:
      right:
        topic: /radar/right/points
        type: sensor_msgs/msg/PointCloud2
        position_m: [2.263, -0.873, 0.0]
        yaw_deg: -85.038
      front_right:
        topic: /radar/front_right/points
        type: sensor_msgs/msg/PointCloud2
        position_m: [2.46, -0.7, 0.0]
        yaw_deg: -24.992
      front_left:
        topic: /radar/front_left/points
        type: sensor_msgs/msg/PointCloud2
        position_m: [2.46, 0.7, 0.0]
        yaw_deg: 24.981
      left:
        topic: /radar/left/points
        type: sensor_msgs/msg/PointCloud2
        position_m: [2.263, 0.873, 0.0]
        yaw_deg: 85.027
