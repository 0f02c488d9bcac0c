cmake_minimum_required(VERSION 3.25)
project(pfhmc VERSION 0.2.0 LANGUAGES CXX
        DESCRIPTION "Hybrid Monte Carlo for Wilson quarks with polynomial and mass filters")

list(APPEND CMAKE_MODULE_PATH ${PROJECT_SOURCE_DIR}/cmake)
include(Options)
include(Parallel)
include(Dependencies)

add_subdirectory(kernels)
add_subdirectory(solvers)
add_subdirectory(integrators)
add_subdirectory(host)
add_subdirectory(compat)
add_subdirectory(tools/cli)
include(Install)

if(PFHMC_TESTS)
  enable_testing()
  add_subdirectory(tools/keys)
  add_subdirectory(tests)
endif()
