<?xml version="1.0"?>
<package format="3">
  <name>rage_xy_ros</name>
  <version>0.2.0</version>
  <description>Velocity, slip angles, tyre forces and Pacejka curves from an IMU and Doppler radars.</description>
  <maintainer email="maintainers@example.org">The rage_xy_ros maintainers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>ament_cmake_python</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>std_msgs</depend>

  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>rosidl_default_runtime</exec_depend>
  <exec_depend>rosidl_parser</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>sensor_msgs_py</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>

  <exec_depend>casadi-pip</exec_depend>
  <exec_depend>mcap-ros2-support</exec_depend>  <!-- rosdep's only key that brings the mcap library -->
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-rich</exec_depend>
  <exec_depend>python3-rosbags-pip</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <!-- rosdep has no keys for these, so the condition keeps it from failing on them. The nodes need none: mcap brings
       lz4 and zstandard, plotly serves only the report, and pointcloud2 stands in for sensor_msgs_py. -->
  <exec_depend condition="$RAGE_XY_PIP_KEYS == 1">python3-lz4-pip</exec_depend>
  <exec_depend condition="$RAGE_XY_PIP_KEYS == 1">python3-plotly-pip</exec_depend>
  <exec_depend condition="$RAGE_XY_PIP_KEYS == 1">python3-pointcloud2-pip</exec_depend>
  <exec_depend condition="$RAGE_XY_PIP_KEYS == 1">python3-zstandard-pip</exec_depend>

  <!-- These serve only loggers' files, DBC files and two formats of rage-xy export. They are extras in setup.cfg. -->
  <exec_depend condition="$RAGE_XY_EXTRAS == 1">python3-asammdf-pip</exec_depend>
  <exec_depend condition="$RAGE_XY_EXTRAS == 1">python3-can</exec_depend>
  <exec_depend condition="$RAGE_XY_EXTRAS == 1">python3-cantools-pip</exec_depend>
  <exec_depend condition="$RAGE_XY_EXTRAS == 1">python3-chardet</exec_depend>
  <exec_depend condition="$RAGE_XY_EXTRAS == 1">python3-pandas</exec_depend>
  <exec_depend condition="$RAGE_XY_EXTRAS == 1">python3-pyarrow-pip</exec_depend>

  <test_depend>ament_cmake_pytest</test_depend>
  <test_depend>ament_index_python</test_depend>
  <test_depend>launch_testing</test_depend>
  <test_depend>python3-mypy</test_depend>
  <test_depend condition="$RAGE_XY_EXTRAS == 1">python3-playwright-pip</test_depend>
  <test_depend>python3-psutil</test_depend>
  <test_depend condition="$RAGE_XY_EXTRAS == 1">python3-pyte</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-pytest-xdist</test_depend>
  <test_depend>python3-ruff-pip</test_depend>

  <member_of_group>rosidl_interface_packages</member_of_group>
  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
