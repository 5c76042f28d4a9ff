cmake_minimum_required(VERSION 3.16)
project(eav24_bsu_msgs)
set(dependencies a2rl_bs_msgs)
include(../standin.cmake)
