rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 472651990
  files:
  - duration:
      nanoseconds: 472651990
    message_count: 212
    path: outputs.mcap
    starting_time:
      nanoseconds_since_epoch: 1700000000020469756
  message_count: 212
  relative_file_paths:
  - outputs.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1700000000020469756
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 1
    topic_metadata:
      name: /rage_xy/calibration
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 1\n  durability: 1\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: rage_xy_ros/msg/RadarCalibration
      type_description_hash: 
        RIHS01_771ba14f430766f12d10ace6000895e4bb801bc0c8c5beeb943203e4bf01aed9
  - message_count: 4
    topic_metadata:
      name: /rage_xy/sensor_errors
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 1\n  durability: 1\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: rage_xy_ros/msg/LearnedValues
      type_description_hash: 
        RIHS01_3cd557db8ed7f6f7226a560c9f3337b81ebd5841dc7cf82b4775ec57f6096680
  - message_count: 3
    topic_metadata:
      name: /rage_xy/car_figures
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 1\n  durability: 1\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: rage_xy_ros/msg/LearnedValues
      type_description_hash: 
        RIHS01_3cd557db8ed7f6f7226a560c9f3337b81ebd5841dc7cf82b4775ec57f6096680
  - message_count: 48
    topic_metadata:
      name: /rage_xy/state
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rage_xy_ros/msg/VehicleState
      type_description_hash: 
        RIHS01_0a104fefa4163119bfb14657276040ca24c5bcea48156e1e0ebb99d89253f1e2
  - message_count: 48
    topic_metadata:
      name: /rage_xy/integrity
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rage_xy_ros/msg/Integrity
      type_description_hash: 
        RIHS01_cdd84822356fdfbf88858c1dcff75e2ec9b2f8c8e0fdd105761152e9b33c9dd0
  - message_count: 48
    topic_metadata:
      name: /rage_xy/tire_forces
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rage_xy_ros/msg/TireForces
      type_description_hash: 
        RIHS01_d1a5f39a3e8122a38ead27e4843f72069d92d01a9897d1010dd8c0ee300bb02f
  - message_count: 48
    topic_metadata:
      name: /rage_xy/traction
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rage_xy_ros/msg/Traction
      type_description_hash: 
        RIHS01_08e7b6a0e4f659d8258b5fd6a5ebbe34a26813adc723ed0e07ba36debc264d19
  - message_count: 6
    topic_metadata:
      name: /rage_xy/pacejka
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rage_xy_ros/msg/PacejkaParameters
      type_description_hash: 
        RIHS01_085b34fcfdba6e8de7faeabaf2068dc266212971823e29f35f3f0d4cf61c2138
  - message_count: 6
    topic_metadata:
      name: /rage_xy/load_sensitivity
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rage_xy_ros/msg/LoadSensitivity
      type_description_hash: 
        RIHS01_8ef8b914b59523f126ff50cc7595637a82cd14ff058e6a553cdd59115d7b8d93
  version: 8
