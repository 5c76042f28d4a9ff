rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 473394702
  files:
  - duration:
      nanoseconds: 473394702
    message_count: 105
    path: outputs.mcap
    starting_time:
      nanoseconds_since_epoch: 1700000007019753958
  message_count: 105
  relative_file_paths:
  - outputs.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1700000007019753958
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 49
    topic_metadata:
      name: /rage_xy/state
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rage_xy_ros/msg/VehicleState
      type_description_hash: 
        RIHS01_0a104fefa4163119bfb14657276040ca24c5bcea48156e1e0ebb99d89253f1e2
  - message_count: 49
    topic_metadata:
      name: /rage_xy/tire_forces
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rage_xy_ros/msg/TireForces
      type_description_hash: 
        RIHS01_d1a5f39a3e8122a38ead27e4843f72069d92d01a9897d1010dd8c0ee300bb02f
  - message_count: 6
    topic_metadata:
      name: /rage_xy/pacejka
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rage_xy_ros/msg/PacejkaParameters
      type_description_hash: 
        RIHS01_085b34fcfdba6e8de7faeabaf2068dc266212971823e29f35f3f0d4cf61c2138
  - message_count: 1
    topic_metadata:
      name: /rage_xy/calibration
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rage_xy_ros/msg/RadarCalibration
      type_description_hash: 
        RIHS01_771ba14f430766f12d10ace6000895e4bb801bc0c8c5beeb943203e4bf01aed9
  version: 8
