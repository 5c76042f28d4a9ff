cmake_minimum_required(VERSION 3.16)
project(can_msgs)
set(dependencies std_msgs)
include(../standin.cmake)
