# The simulated car with its engine on both axles: rage-xy simulate --drive all
/**:
  ros__parameters:
    extends: simulator
    vehicle:
      driven_axle: all
    drivetrain:
      drive_bias: 0.35
