rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 497242546
  files:
  - duration:
      nanoseconds: 497242546
    message_count: 386
    path: lap.mcap
    starting_time:
      nanoseconds_since_epoch: 1700000000000000000
  message_count: 386
  relative_file_paths:
  - lap.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1700000000000000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 50
    topic_metadata:
      name: /sim/truth
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rage_xy_ros/msg/SimulatedTruth
      type_description_hash: 
        RIHS01_d9c11be1454441481ecc5c80be435a7ba3979bf4f6c5567d9e5e885a81b166af
  - message_count: 125
    topic_metadata:
      name: /imu
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/Imu
      type_description_hash: 
        RIHS01_7d9a00ff131080897a5ec7e26e315954b8eae3353c3f995c55faf71574000b5b
  - message_count: 124
    topic_metadata:
      name: /joint_states
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/JointState
      type_description_hash: 
        RIHS01_a13ee3a330e346c9d87b5aa18d24e11690752bd33a0350f11c5882bc9179260e
  - message_count: 49
    topic_metadata:
      name: /sim/signals
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rage_xy_ros/msg/SimulatedSignals
      type_description_hash: 
        RIHS01_93034e97188ff321f33cd19c6080caa25810bd9933465ab900f984565c9a5072
  - message_count: 10
    topic_metadata:
      name: /ins/odometry
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 7
    topic_metadata:
      name: /radar/front/points
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/PointCloud2
      type_description_hash: 
        RIHS01_9198cabf7da3796ae6fe19c4cb3bdd3525492988c70522628af5daa124bae2b5
  - message_count: 7
    topic_metadata:
      name: /radar/back/points
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/PointCloud2
      type_description_hash: 
        RIHS01_9198cabf7da3796ae6fe19c4cb3bdd3525492988c70522628af5daa124bae2b5
  - message_count: 7
    topic_metadata:
      name: /radar/left/points
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/PointCloud2
      type_description_hash: 
        RIHS01_9198cabf7da3796ae6fe19c4cb3bdd3525492988c70522628af5daa124bae2b5
  - message_count: 7
    topic_metadata:
      name: /radar/right/points
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/PointCloud2
      type_description_hash: 
        RIHS01_9198cabf7da3796ae6fe19c4cb3bdd3525492988c70522628af5daa124bae2b5
  version: 8
