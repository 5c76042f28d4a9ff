# Fitted by rage-xy fit to autocross.
# Not shown: imu_roll, imu_pitch. Record corners both ways, slow and fast.
# Not shown: tire_growth. Record a straight at speed.
# Not shown: drag_area. Record coasting from top speed.
# Not shown: engine_gain_1. Record full throttle through 1500 rpm.
# No driving shows the mass, the centre of gravity, the differential or a gain that all radars share.
/**:
  ros__parameters:
    extends: "simulator"
    radars:
      front:
        yaw_deg: 0.0165  # deviation 0.098; was 0.0
        pitch_deg: 0.0047  # deviation 0.063; was 0.0
        mount_std_deg: 0.1  # a prior; was 1.0
        time_offset_s: -0.03397  # deviation 0.0015; was 0.0
        delay_std_s: 0.0045  # a prior; was 0.03
        doppler_gain: 1.003549  # deviation 0.00014; was 1.0
        doppler_gain_std: 0.0003  # a prior; was 0.002
        bend_deg: -0.1732  # deviation 0.026; was 0.0
        bend_std_deg: 0.037  # a prior; was 0.25
      left:
        yaw_deg: 90.0229  # deviation 0.097; was 90.0
        roll_deg: -0.0041  # deviation 0.065; was 0.0
        mount_std_deg: 0.1  # a prior; was 1.0
        time_offset_s: -0.03541  # deviation 0.0016; was 0.0
        delay_std_s: 0.0045  # a prior; was 0.03
        doppler_gain: 0.998193  # deviation 0.00014; was 1.0
        doppler_gain_std: 0.0003  # a prior; was 0.002
        bend_deg: -0.1415  # deviation 0.032; was 0.0
        bend_std_deg: 0.037  # a prior; was 0.25
      right:
        yaw_deg: -89.9774  # deviation 0.097; was -90.0
        roll_deg: 0.0055  # deviation 0.064; was 0.0
        mount_std_deg: 0.1  # a prior; was 1.0
        time_offset_s: -0.02556  # deviation 0.0016; was 0.0
        delay_std_s: 0.0045  # a prior; was 0.03
        doppler_gain: 1.000643  # deviation 0.00014; was 1.0
        doppler_gain_std: 0.0003  # a prior; was 0.002
        bend_deg: 0.066  # deviation 0.031; was 0.0
        bend_std_deg: 0.037  # a prior; was 0.25
      back:
        yaw_deg: 180.0261  # deviation 0.096; was 180.0
        pitch_deg: 0.0166  # deviation 0.064; was 0.0
        mount_std_deg: 0.1  # a prior; was 1.0
        time_offset_s: -0.03399  # deviation 0.0014; was 0.0
        delay_std_s: 0.0045  # a prior; was 0.03
        doppler_gain: 0.997615  # deviation 0.00014; was 1.0
        doppler_gain_std: 0.0003  # a prior; was 0.002
        bend_deg: 0.1321  # deviation 0.026; was 0.0
        bend_std_deg: 0.037  # a prior; was 0.25
    imu:
      rpy_deg: [0.0, 0.0, -0.1305]  # deviation [1.0, 1.0, 0.062]; was [0.0, 0.0, 0.0]
      mount_std_deg: 0.72  # a prior; was 1.0
      accel_scale: [1.00035, 0.99388, 1.0]  # deviation [0.0023, 0.002, 0.0]; was [1.0, 1.0, 1.0]
      gyro_scale: [1.0, 1.0, 1.00038]  # deviation [0.0, 0.0, 0.002]; was [1.0, 1.0, 1.0]
      gain_std: 0.0023  # a prior; was 0.01
    signals:
      steering:
        time_offset_s: -0.00936  # deviation 0.0069; was 0.0
        offset: -0.011169  # deviation 0.00082; was 0.0
        scale: 1.0081  # deviation 0.031; was 1.0
      wheel_fl:
        time_offset_s: -0.00936  # deviation 0.0069; was 0.0
      wheel_fr:
        time_offset_s: -0.00936  # deviation 0.0069; was 0.0
      wheel_rl:
        time_offset_s: -0.00936  # deviation 0.0069; was 0.0
      wheel_rr:
        time_offset_s: -0.00936  # deviation 0.0069; was 0.0
      gear:
        time_offset_s: -0.00936  # deviation 0.0069; was 0.0
      throttle:
        time_offset_s: -0.00936  # deviation 0.0069; was 0.0
      engine_rpm:
        time_offset_s: -0.00936  # deviation 0.0069; was 0.0
      brake_fl:
        time_offset_s: -0.00936  # deviation 0.0069; was 0.0
      brake_fr:
        time_offset_s: -0.00936  # deviation 0.0069; was 0.0
      brake_rl:
        time_offset_s: -0.00936  # deviation 0.0069; was 0.0
      brake_rr:
        time_offset_s: -0.00936  # deviation 0.0069; was 0.0
      load_fl:
        time_offset_s: -0.00936  # deviation 0.0069; was 0.0
      load_fr:
        time_offset_s: -0.00936  # deviation 0.0069; was 0.0
      load_rl:
        time_offset_s: -0.00936  # deviation 0.0069; was 0.0
      load_rr:
        time_offset_s: -0.00936  # deviation 0.0069; was 0.0
    uncertainty:
      signals_delay_s: 0.0069  # a prior; was 0.015
      steering_offset_deg: 0.3  # a prior; was 2.0
      steering_gain: 0.031  # a prior; was 0.1
      downforce: 0.14  # a prior; was 0.25
      brakes: 0.09  # a prior; was 0.15
      engine: 0.15  # a prior; was 0.2
    vehicle:
      wheel_radius_m: 0.308284  # deviation 0.00046; was 0.3085
      lift_area_front_m2: 1.562  # deviation 0.15; was 1.55
      lift_area_rear_m2: 2.617  # deviation 0.21; was 2.35
    drivetrain:
      brake_gain_nm_pa: 0.0002618  # deviation 2.5e-05; was 0.0003
      full_torque_nm: [228.3, 415.0, 585.4, 663.5, 646.0, 568.9, 491.6]  # deviation [34.0, 54.0, 59.0, 54.0, 48.0, 60.0, 60.0]; was [200.0, 357.0, 495.0, 554.0, 535.0, 481.0, 420.0]
    tires:
      front:
        initial: [11.42, 1.589, 1.6784, -0.149, -0.000701, -0.01157]  # deviation [1.3, 0.13, 0.066, 0.28, 0.00081, 0.0091]; was [11.0, 1.5, 1.5, 0.0, 0.0, 0.0]
      rear:
        initial: [11.8, 1.523, 1.8084, -0.055, -0.000659, -0.00596]  # deviation [1.2, 0.14, 0.096, 0.29, 0.00057, 0.0092]; was [11.0, 1.5, 1.5, 0.0, 0.0, 0.0]
