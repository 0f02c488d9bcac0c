# What programs need that were written for earlier releases, and no source of ours does.
target_sources(pfhmc_kernels PRIVATE kernels_names.cpp)
target_sources(pfhmc_host PRIVATE host_names.cpp)

# A header at each old path, for the installed tree and for projects that build pfhmc as their part.
set(old_paths ${CMAKE_CURRENT_BINARY_DIR}/include)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS moved_headers.txt)
file(STRINGS moved_headers.txt lines REGEX "^[a-z]")
foreach(line IN LISTS lines)
  string(REPLACE " " ";" paths "${line}")
  list(POP_FRONT paths header)
  list(JOIN paths "\"\n#include \"" includes)
  file(CONFIGURE OUTPUT ${old_paths}/${header} @ONLY
    CONTENT "// This header has moved.\n#pragma once\n\n#include \"${includes}\"\n")
endforeach()
target_include_directories(pfhmc_kernels INTERFACE $<BUILD_INTERFACE:${old_paths}>)
install(DIRECTORY ${old_paths}/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/pfhmc)
