# The simulated car with a motor on each wheel: rage-xy simulate --drive wheel_motors
/**:
  ros__parameters:
    extends: simulator
    disabled: [gear, throttle, engine_rpm]
    vehicle:
      driven_axle: all
    drivetrain:
      final_drive: 7.0
    signals:
      torque_fl: {topic: /motors, type: sensor_msgs/msg/JointState, joint: motor_fl, field: effort}
      torque_fr: {topic: /motors, type: sensor_msgs/msg/JointState, joint: motor_fr, field: effort}
      torque_rl: {topic: /motors, type: sensor_msgs/msg/JointState, joint: motor_rl, field: effort}
      torque_rr: {topic: /motors, type: sensor_msgs/msg/JointState, joint: motor_rr, field: effort}
