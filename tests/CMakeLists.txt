include(TestCases)

file(GLOB support CONFIGURE_DEPENDS support/*.cpp)
add_library(test_support STATIC ${support})
target_link_libraries(test_support PUBLIC
  pfhmc::host Catch2::Catch2 fmt::fmt Eigen3::Eigen OpenMP::OpenMP_CXX ZLIB::ZLIB pugixml::pugixml)
target_compile_options(test_support PUBLIC -O0)

# One program for each folder that holds C++ tests.
file(GLOB host_folders CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} host/*)
foreach(folder IN ITEMS kernels solvers integrators host ${host_folders})
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  if(sources)
    cmake_path(GET folder FILENAME name)
    add_executable(test_${name} ${sources})
    pfhmc_compile_by_folder(test_${name})
    target_link_libraries(test_${name} PRIVATE test_support)
    pfhmc_add_catch_cases(${name} "${sources}")
  endif()
endforeach()

# For tools/acceptance.sh: a target of the programs whose [device] cases run on GPUs, and their paths.
list(TRANSFORM tested_on_gpus PREPEND test_ OUTPUT_VARIABLE programs)
add_custom_target(device_tests)
add_dependencies(device_tests ${programs})
list(TRANSFORM programs REPLACE "(.+)" "$<TARGET_FILE:\\1>\n")
string(CONCAT paths ${programs})
file(GENERATE OUTPUT device_tests.txt CONTENT "${paths}")

file(GLOB scripts CONFIGURE_DEPENDS tools/test_*.py)
foreach(script IN LISTS scripts)
  pfhmc_add_pytest_cases(${script})
endforeach()

pfhmc_add_case(keys COMMAND $<TARGET_FILE:key_writer> ${PROJECT_SOURCE_DIR} --check)

pfhmc_add_case(install COST 2 ENVIRONMENT CXX=${CMAKE_CXX_COMPILER}
  COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/install/check.sh ${CMAKE_COMMAND} ${PROJECT_BINARY_DIR}
  ${CMAKE_GENERATOR} ${CMAKE_MAKE_PROGRAM})

find_program(MICROMAMBA_PROGRAM micromamba)
if(NOT MICROMAMBA_PROGRAM)
  set(micromamba_missing micromamba)
endif()
pfhmc_add_case(toolchains.long MISSING "${micromamba_missing}"
  COMMAND ${PROJECT_SOURCE_DIR}/tools/toolchains.sh)
