# The simulated car with a GNSS/INS beside its radars: rage-xy simulate --ins
/**:
  ros__parameters:
    extends: simulator
    velocities:
      ins:
        topic: /ins/odometry
        type: nav_msgs/msg/Odometry
        position_m: [-0.4, 0.1, 0.3]
