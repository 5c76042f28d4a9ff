# Dallara EAV-24, with the A2RL base stack's topics. For the CAN bridge, see `rage-xy init`.
# The values come from teams' public repositories and the league simulator; none was checked on a car.
# CONFIRM marks what a team must verify (`rage-xy check` helps). ESTIMATE marks what nobody publishes.
# Axes: x forward, y left, z up, from the centre of gravity. docs/configuration.md lists every key.
/**:
  ros__parameters:
    format_version: 1

    vehicle:
      mass_kg: 760.0  # CONFIRM: sources give 742 to 760
      lf_m: 1.733
      lr_m: 1.382
      yaw_inertia_kgm2: 1100.0  # ESTIMATE
      cog_height_m: 0.30  # ESTIMATE
      track_front_m: 1.6
      track_rear_m: 1.55
      wheel_radius_m: 0.3085
      drag_area_m2: 1.25  # CONFIRM: sources give 1.19 to 1.27
      lift_area_front_m2: 1.55  # ESTIMATE, as is the rear's
      lift_area_rear_m2: 2.35
      rolling_resistance: 0.015
      pneumatic_trail_m: 0.01  # ESTIMATE

    tires:  # B, C, D, E, Sh, Sv of a generic slick; learning starts here
      front:
        initial: [11.0, 1.5, 1.5, 0.0, 0.0, 0.0]
      rear:
        initial: [11.0, 1.5, 1.5, 0.0, 0.0, 0.0]

    drivetrain:
      gear_ratios: [3.083, 2.286, 1.7647, 1.421, 1.19, 1.036]
      final_drive: 2.818
      efficiency: 0.93
      # ESTIMATE: the whole engine map
      engine_rpm: [1500.0, 3000.0, 4000.0, 5000.0, 6000.0, 7000.0, 7500.0]
      full_torque_nm: [200.0, 357.0, 495.0, 554.0, 535.0, 481.0, 420.0]
      closed_torque_nm: [-15.0, -25.0, -32.0, -40.0, -48.0, -56.0, -60.0]
      throttle: [0.0, 0.33, 0.66, 1.0]
      throttle_share: [0.0, 0.5, 0.8, 1.0]
      torque_lag_s: 0.025
      clutch_speed_mps: 8.0
      brake_gain_nm_pa: 0.0003  # CONFIRM: sources give 0.00025 to 0.00037
      brake_bias: 0.57
      wheel_inertia_front_kgm2: 1.4  # ESTIMATE, as is the rear's
      wheel_inertia_rear_kgm2: 1.8
      preload_nm: 80.0  # ESTIMATE: every value of the differential
      locking_drive: 0.5
      locking_coast: 0.0

    calibration:
      slip_std_deg: 0.03  # ESTIMATE: stiff slicks under downforce

    # CONFIRM: the VectorNav driver publishes this topic only if a binary output's imuField (BO1.imuField, 0 by
    # default) enables it. Enable IMUGROUP_ACCEL and IMUGROUP_ANGULARRATE there: a field left out reads zero.
    imu:
      topic: /vectornav/raw/imu
      type: vectornav_msgs/msg/ImuGroup
      accel: accel
      gyro: angularrate
      accel_scale: [1.0, -1.0, -1.0]  # it reports forward, right, down
      gyro_scale: [1.0, -1.0, -1.0]
      position_m: [0.363, 0.0, 0.0]

    radars:
      front:
        topic: /sensor/radar_front/points
        type: sensor_msgs/msg/PointCloud2
        position_m: [0.369, 0.0, 0.476]
        yaw_deg: 0.0
        boresight: "y"
        doppler_field: velocity
        wrap_field: velocity_interval  # CONFIRM on all four: assumed to be the wrap period
      left:
        topic: /sensor/radar_left/points
        type: sensor_msgs/msg/PointCloud2
        position_m: [0.255, 0.234, 0.404]
        yaw_deg: 90.0
        boresight: "y"
        doppler_field: velocity
        wrap_field: velocity_interval
      right:
        topic: /sensor/radar_right/points
        type: sensor_msgs/msg/PointCloud2
        position_m: [0.255, -0.234, 0.404]
        yaw_deg: -90.0
        boresight: "y"
        doppler_field: velocity
        wrap_field: velocity_interval
      back:
        topic: /sensor/radar_back/points
        type: sensor_msgs/msg/PointCloud2
        position_m: [-2.589, 0.0, 0.004]
        yaw_deg: 180.0
        boresight: "y"
        doppler_field: velocity
        wrap_field: velocity_interval

    signals:  # scaled to rad at the road wheel, rad/s, 0 to 1, rpm, Pa and N
      steering:
        topic: /a2rl/eav24_bsu/psa_status_01
        type: eav24_bsu_msgs/msg/PSA_Status_01
        stamp: timestamp.nanoseconds
        field: psa_actual_pos_rad
        scale: 0.016051364  # 1 / 62.3. CONFIRM the sign: a left turn must read positive
      wheel_fl:
        topic: /a2rl/eav24_bsu/wheels_speed_01
        type: eav24_bsu_msgs/msg/Wheels_Speed_01
        stamp: timestamp.nanoseconds
        field: wss_speed_fl_rad_s
      wheel_fr:
        topic: /a2rl/eav24_bsu/wheels_speed_01
        type: eav24_bsu_msgs/msg/Wheels_Speed_01
        stamp: timestamp.nanoseconds
        field: wss_speed_fr_rad_s
      wheel_rl:
        topic: /a2rl/eav24_bsu/wheels_speed_01
        type: eav24_bsu_msgs/msg/Wheels_Speed_01
        stamp: timestamp.nanoseconds
        field: wss_speed_rl_rad_s
      wheel_rr:
        topic: /a2rl/eav24_bsu/wheels_speed_01
        type: eav24_bsu_msgs/msg/Wheels_Speed_01
        stamp: timestamp.nanoseconds
        field: wss_speed_rr_rad_s
      gear:
        topic: /a2rl/eav24_bsu/ice_status_01
        type: eav24_bsu_msgs/msg/ICE_Status_01
        stamp: timestamp.nanoseconds
        field: ice_actual_gear
      throttle:
        topic: /a2rl/eav24_bsu/ice_status_01
        type: eav24_bsu_msgs/msg/ICE_Status_01
        stamp: timestamp.nanoseconds
        field: ice_actual_throttle
        scale: 0.01  # CONFIRM that it is a percentage
      engine_rpm:
        topic: /a2rl/eav24_bsu/ice_status_02
        type: eav24_bsu_msgs/msg/ICE_Status_02
        stamp: timestamp.nanoseconds
        field: ice_engine_speed_rpm
      brake_fl:
        topic: /a2rl/eav24_bsu/cba_status_fl
        type: eav24_bsu_msgs/msg/CBA_Status_FL
        stamp: timestamp.nanoseconds
        field: cba_actual_pressure_fl_pa
      brake_fr:
        topic: /a2rl/eav24_bsu/cba_status_fr
        type: eav24_bsu_msgs/msg/CBA_Status_FR
        stamp: timestamp.nanoseconds
        field: cba_actual_pressure_fr_pa
      brake_rl:
        topic: /a2rl/eav24_bsu/cba_status_rl
        type: eav24_bsu_msgs/msg/CBA_Status_RL
        stamp: timestamp.nanoseconds
        field: cba_actual_pressure_rl_pa
      brake_rr:
        topic: /a2rl/eav24_bsu/cba_status_rr
        type: eav24_bsu_msgs/msg/CBA_Status_RR
        stamp: timestamp.nanoseconds
        field: cba_actual_pressure_rr_pa
      load_fl:
        topic: /a2rl/eav24_bsu/badenia_560_wheel_load
        type: eav24_bsu_msgs/msg/Badenia_560_Wheel_Load
        stamp: timestamp.nanoseconds
        field: load_wheel_fl
        scale: 9.81  # CONFIRM on all four: kgf, and the whole load on the tyre
      load_fr:
        topic: /a2rl/eav24_bsu/badenia_560_wheel_load
        type: eav24_bsu_msgs/msg/Badenia_560_Wheel_Load
        stamp: timestamp.nanoseconds
        field: load_wheel_fr
        scale: 9.81
      load_rl:
        topic: /a2rl/eav24_bsu/badenia_560_wheel_load
        type: eav24_bsu_msgs/msg/Badenia_560_Wheel_Load
        stamp: timestamp.nanoseconds
        field: load_wheel_rl
        scale: 9.81
      load_rr:
        topic: /a2rl/eav24_bsu/badenia_560_wheel_load
        type: eav24_bsu_msgs/msg/Badenia_560_Wheel_Load
        stamp: timestamp.nanoseconds
        field: load_wheel_rr
        scale: 9.81

    reference:  # the optical sensor: only ever compared against, in reports
      position_m: [1.657, 0.0, 0.0]
      signals:  # CONFIRM the type's name and the sign of vy
        vx:
          topic: /a2rl/eav24_bsu/kistler_correvit
          type: eav24_bsu_msgs/msg/Kistler_Correvit
          stamp: timestamp.nanoseconds
          field: vel_x_cor
          scale: 0.27777778  # km/h
        vy:
          topic: /a2rl/eav24_bsu/kistler_correvit
          type: eav24_bsu_msgs/msg/Kistler_Correvit
          stamp: timestamp.nanoseconds
          field: vel_y_cor
          scale: 0.27777778  # km/h
