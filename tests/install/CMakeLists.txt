# A project of a user's, which links the installed library.
cmake_minimum_required(VERSION 3.25)
project(own_chain LANGUAGES CXX)

find_package(pfhmc 0.1 REQUIRED)
add_executable(own_chain own_chain.cpp)
target_link_libraries(own_chain PRIVATE pfhmc::host)

# The .cxx files use the paths and names of earlier releases.
add_executable(own_solve own_solve.cxx)
target_link_libraries(own_solve PRIVATE pfhmc::host)
add_executable(own_measurement own_measurement.cxx)
target_link_libraries(own_measurement PRIVATE pfhmc::host)

add_library(released_headers OBJECT released_headers.cxx)
target_link_libraries(released_headers PRIVATE pfhmc::host OpenMP::OpenMP_CXX)
target_compile_options(released_headers PRIVATE -fsyntax-only -Wno-psabi)
if(pfhmc_HAS_CUDA)
  target_compile_definitions(released_headers PRIVATE WITH_CUDA)
  target_link_libraries(released_headers PRIVATE CUDA::cudart)
endif()
