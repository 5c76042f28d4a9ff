rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 195000000
  files:
  - duration:
      nanoseconds: 195000000
    message_count: 40
    path: between_nodes.mcap
    starting_time:
      nanoseconds_since_epoch: 1700000010000000000
  message_count: 40
  relative_file_paths:
  - between_nodes.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1700000010000000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 2
    topic_metadata:
      name: /rage_xy/radar_bends
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rage_xy_ros/msg/LearnedValues
      type_description_hash: 
        RIHS01_3cd557db8ed7f6f7226a560c9f3337b81ebd5841dc7cf82b4775ec57f6096680
  - message_count: 23
    topic_metadata:
      name: /rage_xy/vehicle_input
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rage_xy_ros/msg/VehicleInput
      type_description_hash: 
        RIHS01_4e47fa81517bf528d131099fa81cd6c6d8815a304769c6a80a5549e952fb883c
  - message_count: 15
    topic_metadata:
      name: /rage_xy/radar_fits
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rage_xy_ros/msg/RadarFit
      type_description_hash: 
        RIHS01_7f0ade8cd238632c6ecd88bf5b47eb952b1df7c8cb6bb1427505e690333baecb
  version: 8
