# The car of `rage-xy simulate`.
/**:
  ros__parameters:
    format_version: 1

    vehicle:
      mass_kg: 760.0
      lf_m: 1.733
      lr_m: 1.382
      yaw_inertia_kgm2: 1100.0
      track_front_m: 1.6
      track_rear_m: 1.55
      wheel_radius_m: 0.3085
      rolling_resistance: 0.015
      pneumatic_trail_m: 0.01

    tires:
      front:
        initial: [11.0, 1.5, 1.5, 0.0, 0.0, 0.0]
        load_sensitivity: 0.07
        stiffness_sensitivity: 0.07
      rear:
        initial: [11.0, 1.5, 1.5, 0.0, 0.0, 0.0]
        load_sensitivity: 0.07
        stiffness_sensitivity: 0.07

    drivetrain:
      gear_ratios: [3.083, 2.286, 1.7647, 1.421, 1.19, 1.036]
      final_drive: 2.818
      efficiency: 0.93
      engine_rpm: [1500.0, 3000.0, 4000.0, 5000.0, 6000.0, 7000.0, 7500.0]
      full_torque_nm: [200.0, 357.0, 495.0, 554.0, 535.0, 481.0, 420.0]
      closed_torque_nm: [-15.0, -25.0, -32.0, -40.0, -48.0, -56.0, -60.0]
      throttle: [0.0, 0.33, 0.66, 1.0]
      throttle_share: [0.0, 0.5, 0.8, 1.0]
      torque_lag_s: 0.025
      clutch_speed_mps: 8.0
      brake_gain_nm_pa: 0.0003
      brake_bias: 0.57
      wheel_inertia_front_kgm2: 1.4
      wheel_inertia_rear_kgm2: 1.8
      preload_nm: 80.0
      locking_drive: 0.5
      locking_coast: 0.0

    calibration:
      slip_std_deg: 0.03

    imu:
      topic: /imu
      type: sensor_msgs/msg/Imu
      position_m: [0.35, 0.0, 0.0]

    radars:
      front:
        topic: /radar/front/points
        type: sensor_msgs/msg/PointCloud2
        position_m: [1.6, 0.0, 0.2]
        yaw_deg: 0.0
        wrap_field: wrap_period
      left:
        topic: /radar/left/points
        type: sensor_msgs/msg/PointCloud2
        position_m: [0.3, 0.4, 0.3]
        yaw_deg: 90.0
        wrap_field: wrap_period
      right:
        topic: /radar/right/points
        type: sensor_msgs/msg/PointCloud2
        position_m: [0.3, -0.4, 0.3]
        yaw_deg: -90.0
        wrap_field: wrap_period
      back:
        topic: /radar/back/points
        type: sensor_msgs/msg/PointCloud2
        position_m: [-2.3, 0.0, 0.1]
        yaw_deg: 180.0
        wrap_field: wrap_period

    signals:
      steering: {topic: /joint_states, type: sensor_msgs/msg/JointState, joint: steering, field: position}
      wheel_fl: {topic: /joint_states, type: sensor_msgs/msg/JointState, joint: wheel_fl, field: velocity}
      wheel_fr: {topic: /joint_states, type: sensor_msgs/msg/JointState, joint: wheel_fr, field: velocity}
      wheel_rl: {topic: /joint_states, type: sensor_msgs/msg/JointState, joint: wheel_rl, field: velocity}
      wheel_rr: {topic: /joint_states, type: sensor_msgs/msg/JointState, joint: wheel_rr, field: velocity}
      gear: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, field: gear}
      throttle: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, field: throttle}
      engine_rpm: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, field: engine_rpm}
      brake_fl: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, field: "brake_pressure[0]"}
      brake_fr: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, field: "brake_pressure[1]"}
      brake_rl: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, field: "brake_pressure[2]"}
      brake_rr: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, field: "brake_pressure[3]"}
      load_fl: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, field: "wheel_load[0]"}
      load_fr: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, field: "wheel_load[1]"}
      load_rl: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, field: "wheel_load[2]"}
      load_rr: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, field: "wheel_load[3]"}

    reference:
      signals:
        vx: {topic: /sim/truth, type: rage_xy_ros/msg/SimulatedTruth, field: vx}
        vy: {topic: /sim/truth, type: rage_xy_ros/msg/SimulatedTruth, field: vy}
        yaw_rate: {topic: /sim/truth, type: rage_xy_ros/msg/SimulatedTruth, field: yaw_rate}
        fy_f: {topic: /sim/truth, type: rage_xy_ros/msg/SimulatedTruth, field: fy_f}
        fy_r: {topic: /sim/truth, type: rage_xy_ros/msg/SimulatedTruth, field: fy_r}
        fx_rl: {topic: /sim/truth, type: rage_xy_ros/msg/SimulatedTruth, field: fx_rl}
        fx_rr: {topic: /sim/truth, type: rage_xy_ros/msg/SimulatedTruth, field: fx_rr}
