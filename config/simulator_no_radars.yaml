# The simulated car with its GNSS/INS alone.
/**:
  ros__parameters:
    extends: simulator_ins
    disabled: [front, left, right, back]
