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
      wheel_radius_m: 0.3085
      tire_growth: 0.0
      pneumatic_trail_m: 0.01
      origin_m: [0.0, 0.0, 0.0]
      driven_axle: rear
      air_density_kgm3: 1.2
      drag_area_m2: 1.25
      lift_area_front_m2: 1.55
      lift_area_rear_m2: 2.35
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
      accel_scale: [1.0, 1.0, 1.0]
      gyro_scale: [1.0, 1.0, 1.0]
      rpy_deg: [0.0, 0.0, 0.0]
      position_m: [0.35, 0.0, 0.0]
      tilt_rates: true
      accel_noise_mps2: 0.1
      gyro_noise_rad_s: 0.002
      mount_std_deg: 1.0
      gain_std: 0.01
    radars:
      front:
        topic: /radar/front/points
        type: sensor_msgs/msg/PointCloud2
        stamp: header.stamp
        time_offset_s: 0.0
        qos_reliability: best_effort
        qos_durability: volatile
        qos_depth: 10
        position_m: [1.6, 0.0, 0.2]
        yaw_deg: 0.0
        pitch_deg: 0.0
        roll_deg: 0.0
        boresight: x
        detections: ''
        id_field: ''
        x_field: x
        y_field: y
        z_field: z
        range_field: ''
        azimuth_field: ''
        elevation_field: ''
        range_scale: 1.0
        azimuth_scale: 1.0
        elevation_scale: 1.0
        doppler_field: doppler
        doppler_y_field: ''
        doppler_scale: 1.0
        wrap_field: wrap_period
        wrap_period_mps: 0.0
        valid_field: ''
        strength_field: ''
        min_strength: -1000.0
        confidence_field: ''
        min_confidence: 0.0
        min_range_m: 0.0
        max_range_m: 0.0
        azimuth_range_deg: [-180.0, 180.0]
        doppler_noise_mps: 0.1
        azimuth_noise_deg: 0.2
        scan_noise_mps: 0.02
        scan_noise_deg: 0.035
        turn_noise_m: 0.0
        mount_std_deg: 1.0
        delay_std_s: 0.03
        doppler_gain: 1.0
        doppler_gain_std: 0.002
        bend_deg: 0.0
        bend_std_deg: 0.25
      left:
        topic: /radar/left/points
        type: sensor_msgs/msg/PointCloud2
        stamp: header.stamp
        time_offset_s: 0.0
        qos_reliability: best_effort
        qos_durability: volatile
        qos_depth: 10
        position_m: [0.3, 0.4, 0.3]
        yaw_deg: 90.0
        pitch_deg: 0.0
        roll_deg: 0.0
        boresight: x
        detections: ''
        id_field: ''
        x_field: x
        y_field: y
        z_field: z
        range_field: ''
        azimuth_field: ''
        elevation_field: ''
        range_scale: 1.0
        azimuth_scale: 1.0
        elevation_scale: 1.0
        doppler_field: doppler
        doppler_y_field: ''
        doppler_scale: 1.0
        wrap_field: wrap_period
        wrap_period_mps: 0.0
        valid_field: ''
        strength_field: ''
        min_strength: -1000.0
        confidence_field: ''
        min_confidence: 0.0
        min_range_m: 0.0
        max_range_m: 0.0
        azimuth_range_deg: [-180.0, 180.0]
        doppler_noise_mps: 0.1
        azimuth_noise_deg: 0.2
        scan_noise_mps: 0.02
        scan_noise_deg: 0.035
        turn_noise_m: 0.0
        mount_std_deg: 1.0
        delay_std_s: 0.03
        doppler_gain: 1.0
        doppler_gain_std: 0.002
        bend_deg: 0.0
        bend_std_deg: 0.25
      right:
        topic: /radar/right/points
        type: sensor_msgs/msg/PointCloud2
        stamp: header.stamp
        time_offset_s: 0.0
        qos_reliability: best_effort
        qos_durability: volatile
        qos_depth: 10
        position_m: [0.3, -0.4, 0.3]
        yaw_deg: -90.0
        pitch_deg: 0.0
        roll_deg: 0.0
        boresight: x
        detections: ''
        id_field: ''
        x_field: x
        y_field: y
        z_field: z
        range_field: ''
        azimuth_field: ''
        elevation_field: ''
        range_scale: 1.0
        azimuth_scale: 1.0
        elevation_scale: 1.0
        doppler_field: doppler
        doppler_y_field: ''
        doppler_scale: 1.0
        wrap_field: wrap_period
        wrap_period_mps: 0.0
        valid_field: ''
        strength_field: ''
        min_strength: -1000.0
        confidence_field: ''
        min_confidence: 0.0
        min_range_m: 0.0
        max_range_m: 0.0
        azimuth_range_deg: [-180.0, 180.0]
        doppler_noise_mps: 0.1
        azimuth_noise_deg: 0.2
        scan_noise_mps: 0.02
        scan_noise_deg: 0.035
        turn_noise_m: 0.0
        mount_std_deg: 1.0
        delay_std_s: 0.03
        doppler_gain: 1.0
        doppler_gain_std: 0.002
        bend_deg: 0.0
        bend_std_deg: 0.25
      back:
        topic: /radar/back/points
        type: sensor_msgs/msg/PointCloud2
        stamp: header.stamp
        time_offset_s: 0.0
        qos_reliability: best_effort
        qos_durability: volatile
        qos_depth: 10
        position_m: [-2.3, 0.0, 0.1]
        yaw_deg: 180.0
        pitch_deg: 0.0
        roll_deg: 0.0
        boresight: x
        detections: ''
        id_field: ''
        x_field: x
        y_field: y
        z_field: z
        range_field: ''
        azimuth_field: ''
        elevation_field: ''
        range_scale: 1.0
        azimuth_scale: 1.0
        elevation_scale: 1.0
        doppler_field: doppler
        doppler_y_field: ''
        doppler_scale: 1.0
        wrap_field: wrap_period
        wrap_period_mps: 0.0
        valid_field: ''
        strength_field: ''
        min_strength: -1000.0
        confidence_field: ''
        min_confidence: 0.0
        min_range_m: 0.0
        max_range_m: 0.0
        azimuth_range_deg: [-180.0, 180.0]
        doppler_noise_mps: 0.1
        azimuth_noise_deg: 0.2
        scan_noise_mps: 0.02
        scan_noise_deg: 0.035
        turn_noise_m: 0.0
        mount_std_deg: 1.0
        delay_std_s: 0.03
        doppler_gain: 1.0
        doppler_gain_std: 0.002
        bend_deg: 0.0
        bend_std_deg: 0.25
    velocities:
      ins:
        topic: /ins/odometry
        type: nav_msgs/msg/Odometry
        stamp: header.stamp
        time_offset_s: 0.0
        qos_reliability: best_effort
        qos_durability: volatile
        qos_depth: 200
        position_m: [-0.4, 0.1, 0.3]
        yaw_deg: 0.0
        roll_deg: 0.0
        vx_field: ''
        vy_field: ''
        speed_field: ''
        scale: 1.0
        covariance_field: ''
        valid_field: ''
        noise_mps: 0.03
        mount_std_deg: 1.0
        delay_std_s: 0.03
        gain: 1.0
        gain_std: 0.002
    signals:
      steering: {topic: /joint_states, type: sensor_msgs/msg/JointState, stamp: header.stamp, time_offset_s: 0.0,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: position, joint: steering,
        scale: 1.0, offset: 0.0}
      wheel_fl: {topic: /joint_states, type: sensor_msgs/msg/JointState, stamp: header.stamp, time_offset_s: 0.0,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: velocity, joint: wheel_fl,
        scale: 1.0, offset: 0.0}
      wheel_fr: {topic: /joint_states, type: sensor_msgs/msg/JointState, stamp: header.stamp, time_offset_s: 0.0,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: velocity, joint: wheel_fr,
        scale: 1.0, offset: 0.0}
      wheel_rl: {topic: /joint_states, type: sensor_msgs/msg/JointState, stamp: header.stamp, time_offset_s: 0.0,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: velocity, joint: wheel_rl,
        scale: 1.0, offset: 0.0}
      wheel_rr: {topic: /joint_states, type: sensor_msgs/msg/JointState, stamp: header.stamp, time_offset_s: 0.0,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: velocity, joint: wheel_rr,
        scale: 1.0, offset: 0.0}
      gear: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: 0.0,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: gear, joint: '', scale: 1.0,
        offset: 0.0}
      throttle: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: 0.0,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: throttle, joint: '', scale: 1.0,
        offset: 0.0}
      engine_rpm: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: 0.0,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: engine_rpm, joint: '', scale: 1.0,
        offset: 0.0}
      brake_fl: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: 0.0,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: 'brake_pressure[0]', joint: '',
        scale: 1.0, offset: 0.0}
      brake_fr: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: 0.0,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: 'brake_pressure[1]', joint: '',
        scale: 1.0, offset: 0.0}
      brake_rl: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: 0.0,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: 'brake_pressure[2]', joint: '',
        scale: 1.0, offset: 0.0}
      brake_rr: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: 0.0,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: 'brake_pressure[3]', joint: '',
        scale: 1.0, offset: 0.0}
      load_fl: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: 0.0,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: 'wheel_load[0]', joint: '',
        scale: 1.0, offset: 0.0}
      load_fr: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: 0.0,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: 'wheel_load[1]', joint: '',
        scale: 1.0, offset: 0.0}
      load_rl: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: 0.0,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: 'wheel_load[2]', joint: '',
        scale: 1.0, offset: 0.0}
      load_rr: {topic: /sim/signals, type: rage_xy_ros/msg/SimulatedSignals, stamp: header.stamp, time_offset_s: 0.0,
        qos_reliability: best_effort, qos_durability: volatile, qos_depth: 200, field: 'wheel_load[3]', joint: '',
        scale: 1.0, offset: 0.0}
    tires:
      front:
        initial: [11.0, 1.5, 1.5, 0.0, 0.0, 0.0]
        lower: [3.0, 1.1, 0.2, -2.0, -0.01, -0.1]
        upper: [40.0, 2.0, 3.0, 0.9, 0.01, 0.1]
        load_sensitivity: 0.07
        stiffness_sensitivity: 0.07
      rear:
        initial: [11.0, 1.5, 1.5, 0.0, 0.0, 0.0]
        lower: [3.0, 1.1, 0.2, -2.0, -0.01, -0.1]
        upper: [40.0, 2.0, 3.0, 0.9, 0.01, 0.1]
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
      brake_gain_rear_nm_pa: 0.0
      brake_bias: 0.57
      wheel_inertia_front_kgm2: 1.4
      wheel_inertia_rear_kgm2: 1.8
      differential: limited_slip
      preload_nm: 80.0
      locking_drive: 0.5
      locking_coast: 0.0
      locking_slip_rad_s: 2.0
    uncertainty: {signals_delay_s: 0.015, steering_gain: 0.1, steering_offset_deg: 2.0, engine: 0.2, brakes: 0.15,
      drag: 0.15, downforce: 0.25, tire_growth: 0.008, mass: 0.02, centre_of_gravity: 0.007, yaw_inertia: 0.15,
      differential: 0.25, shared_doppler_gain: 0.0012}
    estimator: {formulation: extended, window_s: 0.15, step_s: 0.01, max_iterations: 3, velocity_walk: 0.01, acceleration_walk: 8.0,
      rear_slip_std_deg: 0.0, tire_error: 0.04, alert_limit_mps: 0.5, alert_limit_deg: 0.0, ok_std_mps: 0.0, invalid_std_mps: 1.0,
      tire_file: ''}
    calibration: {enabled: true, min_speed_mps: 4.0, max_lateral_mps2: 1.5, slip_std_deg: 0.03, max_error_deg: 25.0,
      file: ''}
    output:
      frame_id: cog
      twist_frame_id: ''
      twist_position_m: [0.0, 0.0, 0.0]
      twist_at_origin: false
      odom_frame_id: odom
      publish_tf: false
      publish_static_tf: false
    nodes: {events_executor: true}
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
