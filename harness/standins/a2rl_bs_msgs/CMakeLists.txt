cmake_minimum_required(VERSION 3.16)
project(a2rl_bs_msgs)
set(dependencies "")
include(../standin.cmake)
