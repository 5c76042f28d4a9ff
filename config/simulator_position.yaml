# The simulated car with its position on the track: rage-xy simulate --position
/**:
  ros__parameters:
    extends: simulator
    laps:
      x: {topic: /position, type: geometry_msgs/msg/PointStamped, field: point.x}
      y: {topic: /position, type: geometry_msgs/msg/PointStamped, field: point.y}
