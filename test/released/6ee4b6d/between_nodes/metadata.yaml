rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 113163818
  files:
  - duration:
      nanoseconds: 113163818
    message_count: 24
    path: between_nodes.mcap
    starting_time:
      nanoseconds_since_epoch: 1798133103398929500
  message_count: 24
  relative_file_paths:
  - between_nodes.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1798133103398929500
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 12
    topic_metadata:
      name: /rage_xy/vehicle_input
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rage_xy_ros/msg/VehicleInput
      type_description_hash: 
        RIHS01_4e47fa81517bf528d131099fa81cd6c6d8815a304769c6a80a5549e952fb883c
  - message_count: 8
    topic_metadata:
      name: /rage_xy/radar_fits
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rage_xy_ros/msg/RadarFit
      type_description_hash: 
        RIHS01_7f0ade8cd238632c6ecd88bf5b47eb952b1df7c8cb6bb1427505e690333baecb
  - message_count: 4
    topic_metadata:
      name: /rage_xy/radar_bends
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rage_xy_ros/msg/LearnedValues
      type_description_hash: 
        RIHS01_3cd557db8ed7f6f7226a560c9f3337b81ebd5841dc7cf82b4775ec57f6096680
  version: 8
