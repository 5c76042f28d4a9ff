# The simulated car with a motor on each axle: rage-xy simulate --drive axle_motors
/**:
  ros__parameters:
    extends: simulator
    disabled: [gear, throttle, engine_rpm]
    vehicle:
      driven_axle: all
    drivetrain:
      final_drive: 7.0
    signals:
      torque_front: {topic: /motors, type: sensor_msgs/msg/JointState, joint: motor_front, field: effort}
      torque_rear: {topic: /motors, type: sensor_msgs/msg/JointState, joint: motor_rear, field: effort}
