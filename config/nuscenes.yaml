# The nuScenes Renault Zoe (Motional): five sparse planar radars, front-wheel drive.
/**:
  ros__parameters:
    format_version: 1
    vehicle:
      mass_kg: 1500.0  # roughly
      lf_m: 1.188
      lr_m: 1.4  # assumed
      yaw_inertia_kgm2: 2500.0  # mass * lf * lr
      cog_height_m: 0.5  # assumed, as are the tracks
      track_front_m: 1.51
      track_rear_m: 1.51
      wheel_radius_m: 0.305
      lift_area_front_m2: 0.0  # it has no wings
      lift_area_rear_m2: 0.0
      driven_axle: front
    imu:
      topic: /imu
      type: sensor_msgs/msg/Imu
    radars:
      front:
        topic: /radar/front/points
        type: sensor_msgs/msg/PointCloud2
        position_m: [2.012, 0.0, 0.0]
        yaw_deg: 0.2
      left:
        topic: /radar/left/points
        type: sensor_msgs/msg/PointCloud2
        position_m: [1.022, 0.8, 0.0]
        yaw_deg: 88.36
      right:
        topic: /radar/right/points
        type: sensor_msgs/msg/PointCloud2
        position_m: [1.022, -0.8, 0.0]
        yaw_deg: -90.98
      rear_left:
        topic: /radar/rear_left/points
        type: sensor_msgs/msg/PointCloud2
        position_m: [-1.962, 0.628, 0.0]
        yaw_deg: 174.41
      rear_right:
        topic: /radar/rear_right/points
        type: sensor_msgs/msg/PointCloud2
        position_m: [-1.962, -0.618, 0.0]
        yaw_deg: -176.11
    signals:
      steering:
        topic: /joint_states
        type: sensor_msgs/msg/JointState
        joint: steering
        field: position
        scale: 0.06578947  # 1 / 15.2
      wheel_fl:
        topic: /joint_states
        type: sensor_msgs/msg/JointState
        joint: wheel_fl
        field: velocity
      wheel_fr:
        topic: /joint_states
        type: sensor_msgs/msg/JointState
        joint: wheel_fr
        field: velocity
      wheel_rl:
        topic: /joint_states
        type: sensor_msgs/msg/JointState
        joint: wheel_rl
        field: velocity
      wheel_rr:
        topic: /joint_states
        type: sensor_msgs/msg/JointState
        joint: wheel_rr
        field: velocity
