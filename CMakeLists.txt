cmake_minimum_required(VERSION 3.16)
project(rage_xy_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)
find_package(Python3 REQUIRED COMPONENTS Interpreter)
include(cmake/wheels.cmake)

file(GLOB messages RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES std_msgs)
keep_numpy_private()

# rosidl already makes a Python package of this name, so ament_python_install_package would clash with it.
ament_get_python_install_dir(site_packages)
set(package_dir ${site_packages}/${PROJECT_NAME})
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION ${package_dir}
  PATTERN __pycache__ EXCLUDE REGEX "${PROJECT_NAME}/__init__\\.py$" EXCLUDE)
install(DIRECTORY config/ DESTINATION ${package_dir}/profiles)
install(DIRECTORY msg/ DESTINATION ${package_dir}/definitions)
install(FILES setup.cfg DESTINATION ${package_dir})
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

function(install_executable name module argument)
  configure_file(cmake/executable.py.in executables/${name} @ONLY)
  foreach(destination lib/${PROJECT_NAME} ${ARGN})
    install(PROGRAMS ${PROJECT_BINARY_DIR}/executables/${name} DESTINATION ${destination})
  endforeach()
  # A symlink install runs the file where it is.
  execute_process(COMMAND chmod +x ${PROJECT_BINARY_DIR}/executables/${name})
endfunction()

foreach(node vehicle_input radar_buffer radar_calibration mhe replay preflight monitor)
  install_executable(${node} rage_xy_ros.nodes "\"${node}\"")
endforeach()
install_executable(rage-xy rage_xy_ros.tools.cli "" bin)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(tests test WORKING_DIRECTORY ${PROJECT_SOURCE_DIR} TIMEOUT 3600)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
