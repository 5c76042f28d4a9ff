/**:
  ros__parameters:
    format_version: 1
    vehicle:
      lr_m: 1.382
      lf_m: 1.733
      mass_kg: 760.0
      yaw_inertia_kgm2: 1100.0
      cog_height_m: 0.3
      track_front_m: 1.6
      track_rear_m: 1.55
      wheel_radius_m: 0.308284
      tire_growth: 0.0
      pneumatic_trail_m: 0.01
      origin_m: [0.0, 0.0, 0.0]
      driven_axle: rear
      air_density_kgm3: 1.2
      drag_area_m2: 1.25
      lift_area_front_m2: 1.562
      lift_area_rear_m2: 2.617
      rolling_resistance: 0.015
    imu:
      topic: /imu
      type: sensor_msgs/msg/Imu
      stamp: header.stamp
      time_offset_s: 0.0
      qos_reliability: best_effort
      qos_durability: volatile
      qos_depth: 200
      accel: linear_acceleration
      accel_topic: ''
      gravity_removed: false
      gyro: angular_velocity
      accel_scale: [1.00035, 0.99388, 1.0]
      gyro_scale: [1.0, 1.0, 1.00038]
      rpy_deg: [0.0, 0.0, -0.1305]
      position_m: [0.35, 0.0, 0.0]
      tilt_rates: true
      accel_noise_mps2: 0.1
      gyro_noise_rad_s: 0.002
      mount_std_deg: 0.72
      gain_std: 0.0023
    radars:
      front:
        topic: /radar/front/points
        type: sensor_msgs/msg/PointCloud2
        stamp: header.stamp
        time_offset_s: -0.03397
        qos_reliability: best_effort
        qos_durability: volatile
        qos_depth: 10
        position_m: [1.6, 0.0, 0.2]
        yaw_deg: 0.0165
        pitch_deg: 0.0047
        roll_deg: 0.0
        boresight: x
        doppler_field: doppler
        doppler_scale: 1.0
        wrap_field: wrap_period
        wrap_period_mps: 0.0
        doppler_noise_mps: 0.1
        azimuth_noise_deg: 0.2
        scan_noise_mps: 0.02
        scan_noise_deg: 0.035
        turn_noise_m: 0.0
        mount_std_deg: 0.1
        delay_std_s: 0.0045
        doppler_gain: 1.003549
        doppler_gain_std: 0.0003
        bend_deg: -0.1732
        bend_std_deg: 0.037
      left:
        topic: /radar/left/points
        type: sensor_msgs/msg/PointCloud2
        stamp: header.stamp
        time_offset_s: -0.03541
        qos_reliability: best_effort
        qos_durability: volatile
        qos_depth: 10
        position_m: [0.3, 0.4, 0.3]
        yaw_deg: 90.0229
        pitch_deg: 0.0
        roll_deg: -0.0041
        boresight: x
        doppler_field: doppler
        doppler_scale: 1.0
        wrap_field: wrap_period
        wrap_period_mps: 0.0
        doppler_noise_mps: 0.1
        azimuth_noise_deg: 0.2
        scan_noise_mps: 0.02
        scan_noise_deg: 0.035
        turn_noise_m: 0.0
        mount_std_deg: 0.1
        delay_std_s: 0.0045
        doppler_gain: 0.998193
        doppler_gain_std: 0.0003
        bend_deg: -0.1415
        bend_std_deg: 0.037
      right:
        topic: /radar/right/points
        type: sensor_msgs/msg/PointCloud2
        stamp: header.stamp
        time_offset_s: -0.02556
        qos_reliability: best_effort
        qos_durability: volatile
        qos_depth: 10
        position_m: [0.3, -0.4, 0.3]
        yaw_deg: -89.9774
        pitch_deg: 0.0
        roll_deg: 0.0055
        boresight: x
        doppler_field: doppler
        doppler_scale: 1.0
        wrap_field: wrap_period
        wrap_period_mps: 0.0
        doppler_noise_mps: 0.1
        azimuth_noise_deg: 0.2
        scan_noise_mps: 0.02
        scan_noise_deg: 0.035
        turn_noise_m: 0.0
        mount_std_deg: 0.1
        delay_std_s: 0.0045
        doppler_gain: 1.000643
        doppler_gain_std: 0.0003
        bend_deg: 0.066
        bend_std_deg: 0.037
      back:
        topic: /radar/back/points
        type: sensor_msgs/msg/PointCloud2
        stamp: header.stamp
        time_offset_s: -0.03399
        qos_reliability: best_effort
        qos_durability: volatile
        qos_depth: 10
        position_m: [-2.3, 0.0, 0.1]
        yaw_deg: 180.0261
        pitch_deg: 0.0166
        roll_deg: 0.0
        boresight: x
        doppler_field: doppler
        doppler_scale: 1.0
        wrap_field: wrap_period
        wrap_period_mps: 0.0
        doppler_noise_mps: 0.1
        azimuth_noise_deg: 0.2
        scan_noise_mps: 0.02
        scan_noise_deg: 0.035
        turn_noise_m: 0.0
        mount_std_deg: 0.1
        delay_std_s: 0.0045
        doppler_gain: 0.997615
        doppler_gain_std: 0.0003
        bend_deg: 0.1321
        bend_std_deg: 0.037
    signals:
      steering: {topic: /joint_states, type: sensor_msgs/msg/JointState, stamp: header.stamp, time_offset_s: -0.00936,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: position, joint: steering,
        scale: 1.0081, offset: -0.011169}
      wheel_fl: {topic: /joint_states, type: sensor_msgs/msg/JointState, stamp: header.stamp, time_offset_s: -0.00936,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: velocity, joint: wheel_fl,
        scale: 1.0, offset: 0.0}
      wheel_fr: {topic: /joint_states, type: sensor_msgs/msg/JointState, stamp: header.stamp, time_offset_s: -0.00936,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: velocity, joint: wheel_fr,
        scale: 1.0, offset: 0.0}
      wheel_rl: {topic: /joint_states, type: sensor_msgs/msg/JointState, stamp: header.stamp, time_offset_s: -0.00936,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: velocity, joint: wheel_rl,
        scale: 1.0, offset: 0.0}
      wheel_rr: {topic: /joint_states, type: sensor_msgs/msg/JointState, stamp: header.stamp, time_offset_s: -0.00936,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: velocity, joint: wheel_rr,
        scale: 1.0, offset: 0.0}
      gear: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: -0.00936,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: gear, joint: '', scale: 1.0,
        offset: 0.0}
      throttle: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: -0.00936,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: throttle, joint: '', scale: 1.0,
        offset: 0.0}
      engine_rpm: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: -0.00936,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: engine_rpm, joint: '', scale: 1.0,
        offset: 0.0}
      brake_fl: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: -0.00936,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: 'brake_pressure[0]', joint: '',
        scale: 1.0, offset: 0.0}
      brake_fr: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: -0.00936,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: 'brake_pressure[1]', joint: '',
        scale: 1.0, offset: 0.0}
      brake_rl: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: -0.00936,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: 'brake_pressure[2]', joint: '',
        scale: 1.0, offset: 0.0}
      brake_rr: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: -0.00936,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: 'brake_pressure[3]', joint: '',
        scale: 1.0, offset: 0.0}
      load_fl: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: -0.00936,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: 'wheel_load[0]', joint: '',
        scale: 1.0, offset: 0.0}
      load_fr: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: -0.00936,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: 'wheel_load[1]', joint: '',
        scale: 1.0, offset: 0.0}
      load_rl: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: -0.00936,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: 'wheel_load[2]', joint: '',
        scale: 1.0, offset: 0.0}
      load_rr: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: -0.00936,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: 'wheel_load[3]', joint: '',
        scale: 1.0, offset: 0.0}
    tires:
      front:
        initial: [11.42, 1.589, 1.6784, -0.149, -0.000701, -0.01157]
        lower: [3.0, 1.1, 0.2, -2.0, -0.01, -0.1]
        upper: [40.0, 2.0, 3.0, 0.9, 0.01, 0.1]
      rear:
        initial: [11.8, 1.523, 1.8084, -0.055, -0.000659, -0.00596]
        lower: [3.0, 1.1, 0.2, -2.0, -0.01, -0.1]
        upper: [40.0, 2.0, 3.0, 0.9, 0.01, 0.1]
    drivetrain:
      gear_ratios: [3.083, 2.286, 1.7647, 1.421, 1.19, 1.036]
      final_drive: 2.818
      efficiency: 0.93
      engine_rpm: [1500.0, 3000.0, 4000.0, 5000.0, 6000.0, 7000.0, 7500.0]
      full_torque_nm: [228.3, 415.0, 585.4, 663.5, 646.0, 568.9, 491.6]
      closed_torque_nm: [-15.0, -25.0, -32.0, -40.0, -48.0, -56.0, -60.0]
      throttle: [0.0, 0.33, 0.66, 1.0]
      throttle_share: [0.0, 0.5, 0.8, 1.0]
      torque_lag_s: 0.025
      clutch_speed_mps: 8.0
      brake_gain_nm_pa: 0.0002618
      brake_bias: 0.57
      wheel_inertia_front_kgm2: 1.4
      wheel_inertia_rear_kgm2: 1.8
      preload_nm: 80.0
      locking_drive: 0.5
      locking_coast: 0.0
      locking_slip_rad_s: 2.0
    uncertainty: {signals_delay_s: 0.0069, steering_gain: 0.031, steering_offset_deg: 0.3, engine: 0.15, brakes: 0.09,
      drag: 0.15, downforce: 0.14, tire_growth: 0.008, mass: 0.02, centre_of_gravity: 0.007, yaw_inertia: 0.15,
      differential: 0.25, shared_doppler_gain: 0.0012}
    estimator: {formulation: extended, window_s: 0.15, step_s: 0.01, max_iterations: 3, velocity_walk: 0.01, acceleration_walk: 8.0,
      rear_slip_std_deg: 0.0, tire_error: 0.04, ok_std_mps: 0.12, invalid_std_mps: 1.0, tire_file: ''}
    calibration: {enabled: true, min_speed_mps: 4.0, max_lateral_mps2: 1.5, slip_std_deg: 0.03, max_error_deg: 25.0,
      file: ''}
    output:
      frame_id: cog
      twist_frame_id: ''
      twist_position_m: [0.0, 0.0, 0.0]
    reference:
      position_m: [0.0, 0.0, 0.0]
      signals:
        vx: {topic: /sim/truth, type: rage_xy_ros/msg/SimulatedTruth, stamp: header.stamp, time_offset_s: 0.0, qos_reliability: best_effort,
          qos_durability: volatile, qos_depth: 200, field: vx, joint: '', scale: 1.0, offset: 0.0}
        vy: {topic: /sim/truth, type: rage_xy_ros/msg/SimulatedTruth, stamp: header.stamp, time_offset_s: 0.0, qos_reliability: best_effort,
          qos_durability: volatile, qos_depth: 200, field: vy, joint: '', scale: 1.0, offset: 0.0}
        yaw_rate: {topic: /sim/truth, type: rage_xy_ros/msg/SimulatedTruth, stamp: header.stamp, time_offset_s: 0.0,
          qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: yaw_rate, joint: '', scale: 1.0,
          offset: 0.0}
        fy_f: {topic: /sim/truth, type: rage_xy_ros/msg/SimulatedTruth, stamp: header.stamp, time_offset_s: 0.0,
          qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: fy_f, joint: '', scale: 1.0,
          offset: 0.0}
        fy_r: {topic: /sim/truth, type: rage_xy_ros/msg/SimulatedTruth, stamp: header.stamp, time_offset_s: 0.0,
          qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: fy_r, joint: '', scale: 1.0,
          offset: 0.0}
        fx_rl: {topic: /sim/truth, type: rage_xy_ros/msg/SimulatedTruth, stamp: header.stamp, time_offset_s: 0.0,
          qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: fx_rl, joint: '', scale: 1.0,
          offset: 0.0}
        fx_rr: {topic: /sim/truth, type: rage_xy_ros/msg/SimulatedTruth, stamp: header.stamp, time_offset_s: 0.0,
          qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: fx_rr, joint: '', scale: 1.0,
          offset: 0.0}
