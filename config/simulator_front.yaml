# The simulated car with its engine on the front axle: rage-xy simulate --drive front
/**:
  ros__parameters:
    extends: simulator
    vehicle:
      driven_axle: front
