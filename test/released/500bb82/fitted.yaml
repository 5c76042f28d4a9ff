# Fitted by rage-xy fit to autocross.
# Left as they were: the IMU's values. The new values made this worse: rear forces ok.
# Could not be estimated: the tyres' growth with speed. Drive a straight at speed.
# Could not be estimated: drag. Coast from top speed.
# Could not be estimated: engine torque near 1500 rpm. Use full throttle at those revs.
# Never estimated: the mass, the centre of gravity, the differential, and a gain that all radars share.
/**:
  ros__parameters:
    extends: "profile.yaml"
    radars:
      front:
        yaw_deg: -0.0382  # deviation 0.072; was 0.0
        pitch_deg: -0.0739  # deviation 0.065; was 0.0
        mount_std_deg: 0.1  # a prior; was 1.0
        time_offset_s: -0.03962  # deviation 0.0012; was 0.0
        delay_std_s: 0.0045  # a prior; was 0.03
        doppler_gain: 0.997816  # deviation 0.00013; was 1.0
        doppler_gain_std: 0.0003  # a prior; was 0.002
        bend_deg: 0.0883  # deviation 0.023; was 0.0
        bend_std_deg: 0.037  # a prior; was 0.25
      left:
        yaw_deg: 89.96  # deviation 0.072; was 90.0
        mount_std_deg: 0.1  # a prior; was 1.0
        time_offset_s: -0.04414  # deviation 0.0013; was 0.0
        delay_std_s: 0.0045  # a prior; was 0.03
        doppler_gain: 0.999915  # deviation 0.00014; was 1.0
        doppler_gain_std: 0.0003  # a prior; was 0.002
        bend_deg: 0.0413  # deviation 0.03; was 0.0
        bend_std_deg: 0.037  # a prior; was 0.25
      right:
        yaw_deg: -90.0535  # deviation 0.071; was -90.0
        mount_std_deg: 0.1  # a prior; was 1.0
        time_offset_s: -0.04508  # deviation 0.0015; was 0.0
        delay_std_s: 0.0045  # a prior; was 0.03
        doppler_gain: 1.001271  # deviation 0.00015; was 1.0
        doppler_gain_std: 0.0003  # a prior; was 0.002
        bend_deg: -0.0911  # deviation 0.032; was 0.0
        bend_std_deg: 0.037  # a prior; was 0.25
      back:
        yaw_deg: 179.956  # deviation 0.071; was 180.0
        pitch_deg: -0.0451  # deviation 0.064; was 0.0
        mount_std_deg: 0.1  # a prior; was 1.0
        time_offset_s: -0.05251  # deviation 0.0011; was 0.0
        delay_std_s: 0.0045  # a prior; was 0.03
        doppler_gain: 1.001283  # deviation 0.00013; was 1.0
        doppler_gain_std: 0.0003  # a prior; was 0.002
        bend_deg: -0.3056  # deviation 0.022; was 0.0
        bend_std_deg: 0.037  # a prior; was 0.25
    velocities:
      ins:
        yaw_deg: -0.0583  # deviation 0.072; was 0.0
        mount_std_deg: 0.1  # a prior; was 1.0
        time_offset_s: -0.00082  # deviation 0.0012; was 0.0
        delay_std_s: 0.0045  # a prior; was 0.03
        gain: 0.999715  # deviation 0.00012; was 1.0
        gain_std: 0.0003  # a prior; was 0.002
    signals:
      steering:
        time_offset_s: 0.0072  # deviation 0.0061; was 0.0
        offset: 0.024643  # deviation 0.00075; was 0.0
        scale: 0.9438  # deviation 0.019; was 1.0
      wheel_fl:
        time_offset_s: 0.0072  # deviation 0.0061; was 0.0
      wheel_fr:
        time_offset_s: 0.0072  # deviation 0.0061; was 0.0
      wheel_rl:
        time_offset_s: 0.0072  # deviation 0.0061; was 0.0
      wheel_rr:
        time_offset_s: 0.0072  # deviation 0.0061; was 0.0
      gear:
        time_offset_s: 0.0072  # deviation 0.0061; was 0.0
      throttle:
        time_offset_s: 0.0072  # deviation 0.0061; was 0.0
      engine_rpm:
        time_offset_s: 0.0072  # deviation 0.0061; was 0.0
      brake_fl:
        time_offset_s: 0.0072  # deviation 0.0061; was 0.0
      brake_fr:
        time_offset_s: 0.0072  # deviation 0.0061; was 0.0
      brake_rl:
        time_offset_s: 0.0072  # deviation 0.0061; was 0.0
      brake_rr:
        time_offset_s: 0.0072  # deviation 0.0061; was 0.0
      load_fl:
        time_offset_s: 0.0072  # deviation 0.0061; was 0.0
      load_fr:
        time_offset_s: 0.0072  # deviation 0.0061; was 0.0
      load_rl:
        time_offset_s: 0.0072  # deviation 0.0061; was 0.0
      load_rr:
        time_offset_s: 0.0072  # deviation 0.0061; was 0.0
    uncertainty:
      signals_delay_s: 0.0061  # a prior; was 0.015
      steering_offset_deg: 0.3  # a prior; was 2.0
      steering_gain: 0.02  # a prior; was 0.1
      downforce: 0.1  # a prior; was 0.25
      brakes: 0.1  # a prior; was 0.15
      engine: 0.15  # a prior; was 0.2
    vehicle:
      wheel_radius_m: 0.309283  # deviation 0.0005; was 0.3085
      lift_area_front_m2: 1.666  # deviation 0.13; was 1.55
      lift_area_rear_m2: 2.496  # deviation 0.17; was 2.35
    drivetrain:
      brake_gain_nm_pa: 0.0003212  # deviation 2.4e-05; was 0.0003
      full_torque_nm: [213.5, 384.3, 537.6, 606.6, 590.2, 524.3, 455.1]  # deviation [31.0, 49.0, 56.0, 51.0, 38.0, 53.0, 54.0]; was [200.0, 357.0, 495.0, 554.0, 535.0, 481.0, 420.0]
    tires:
      front:
        initial: [9.65, 1.561, 1.7179, -0.114, -0.000625, -0.00687]  # deviation [1.3, 0.13, 0.093, 0.28, 0.00077, 0.0088]; was [11.0, 1.5, 1.5, 0.0, 0.0, 0.0]
      rear:
        initial: [10.52, 1.508, 1.818, -0.015, -0.001138, -0.00311]  # deviation [1.2, 0.15, 0.11, 0.29, 0.00058, 0.009]; was [11.0, 1.5, 1.5, 0.0, 0.0, 0.0]
