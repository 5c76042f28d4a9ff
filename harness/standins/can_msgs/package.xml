<?xml version="1.0"?>
<package format="3">
  <name>can_msgs</name>
  <version>0.0.0</version>
  <description>Test stand-in with the layout of a CAN frame. Never install it on a car.</description>
  <maintainer email="maintainers@example.org">The rage_xy_ros maintainers</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>std_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
