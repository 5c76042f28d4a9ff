# The Ferrari 250 LM of the Revs Vehicle Dynamics Database (Stanford), with two radars added.
/**:
  ros__parameters:
    format_version: 1
    vehicle:
      mass_kg: 982.0
      lf_m: 1.33
      lr_m: 1.07
      yaw_inertia_kgm2: 1605.0  # from a formula
      cog_height_m: 0.4  # assumed
      lift_area_front_m2: 0.0  # it has no wings
      lift_area_rear_m2: 0.0
    imu:
      topic: /imu
      type: sensor_msgs/msg/Imu
      tilt_rates: false  # they were not recorded
    radars:
      front:
        topic: /radar/front/points
        type: sensor_msgs/msg/PointCloud2
        position_m: [1.9, 0.0, 0.0]
        yaw_deg: 0.0
      back:
        topic: /radar/back/points
        type: sensor_msgs/msg/PointCloud2
        position_m: [-1.8, 0.0, 0.0]
        yaw_deg: 180.0
    signals:
      steering:
        topic: /joint_states
        type: sensor_msgs/msg/JointState
        joint: steering
        field: position
