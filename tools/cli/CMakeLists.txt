set(version_source ${CMAKE_CURRENT_BINARY_DIR}/version.cpp)
add_custom_target(pfhmc_version
  COMMAND ${CMAKE_COMMAND} -DSOURCE=${PROJECT_SOURCE_DIR} -DVERSION=${PROJECT_VERSION}
          -DOUTPUT=${version_source} -P ${CMAKE_CURRENT_SOURCE_DIR}/version.cmake
  BYPRODUCTS ${version_source} VERBATIM)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(pfhmc ${sources} ${version_source})
pfhmc_compile_by_folder(pfhmc)
# CLI11 is as large as all the rest, and its speed does not matter.
set_source_files_properties(main.cpp PROPERTIES COMPILE_OPTIONS -O0)
add_dependencies(pfhmc pfhmc_version)
target_link_libraries(pfhmc PRIVATE pfhmc::host CLI11::CLI11 fmt::fmt)
set_target_properties(pfhmc PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
