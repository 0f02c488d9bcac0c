# Each library comes from the system or, where that lacks it, from a pinned release.
#
# A release is only downloaded, and its few sources are compiled here under the name of the system's
# target. So its own options, tests and install rules stay out of this project, and what the
# installed library needs of it is installed too (PFHMC_FETCHED_TARGETS).
include(FetchContent)
set(PFHMC_FETCHED_TARGETS "")

# Provides the target `alias`, and <name>_SOURCE_DIR. INCLUDE and SOURCES (patterns) are relative to
# the release; GITHUB is a repository and the commit of the release's tag.
function(pfhmc_fetch name version alias)
  cmake_parse_arguments(PARSE_ARGV 3 arg "" "INCLUDE" "GITHUB;ARCHIVE;SOURCES")
  if(arg_GITHUB)
    list(JOIN arg_GITHUB "/archive/" location)
    set(arg_ARCHIVE URL https://github.com/${location}.tar.gz)
  endif()
  message(STATUS "The system has no suitable ${name}: taking release ${version}")
  FetchContent_Declare(${name} ${arg_ARCHIVE} SOURCE_SUBDIR download-only)
  FetchContent_MakeAvailable(${name})
  FetchContent_GetProperties(${name} SOURCE_DIR root)

  set(target pfhmc_fetched_${name})
  if(arg_SOURCES)
    list(TRANSFORM arg_SOURCES PREPEND ${root}/)
    file(GLOB sources ${arg_SOURCES})
    add_library(${target} STATIC ${sources})
    target_include_directories(${target} PRIVATE ${root}/${arg_INCLUDE})
    target_compile_options(${target} PRIVATE -w)
  else()
    add_library(${target} INTERFACE)
  endif()
  target_include_directories(${target} SYSTEM INTERFACE $<BUILD_INTERFACE:${root}/${arg_INCLUDE}>)
  add_library(${alias} ALIAS ${target})
  set(${name}_SOURCE_DIR ${root} PARENT_SCOPE)
  set(PFHMC_FETCHED_TARGETS ${PFHMC_FETCHED_TARGETS} ${target} PARENT_SCOPE)
endfunction()

# Finds a library in the first of several major versions, of which none passes for another. A search
# that fails forgets <name>_DIR, so the folder that the user or the last run chose is passed on.
macro(pfhmc_find_any_of name)
  set(chosen_folder "")
  if(IS_DIRECTORY "${${name}_DIR}")
    set(chosen_folder PATHS ${${name}_DIR} NO_DEFAULT_PATH)
  endif()
  foreach(major IN ITEMS ${ARGN})
    find_package(${name} ${major} QUIET NO_MODULE ${chosen_folder})
    if(${name}_FOUND)
      break()
    endif()
  endforeach()
endmacro()

find_package(fmt 9 QUIET)
if(NOT fmt_FOUND)
  pfhmc_fetch(fmt 9.1.0 fmt::fmt INCLUDE include SOURCES src/format.cc src/os.cc
    GITHUB fmtlib/fmt a33701196adfad74917046096bf5a2aa0ab0bb50)
endif()

find_package(nlohmann_json 3.11 QUIET)
if(NOT nlohmann_json_FOUND)
  pfhmc_fetch(nlohmann_json 3.11.3 nlohmann_json::nlohmann_json INCLUDE include
    GITHUB nlohmann/json 9cca280a4d0ccf0c08f47a99aa71d1b0e52f8d03)
endif()

find_package(CLI11 2.1 QUIET)
if(NOT CLI11_FOUND)
  pfhmc_fetch(CLI11 2.1.2 CLI11::CLI11 INCLUDE include
    GITHUB CLIUtils/CLI11 70f8072f9dd2292fd0b9f9e5f58e279f60483ed3)
endif()

pfhmc_find_any_of(Eigen3 5 3.4)
if(NOT Eigen3_FOUND)
  pfhmc_fetch(Eigen3 3.4.0 Eigen3::Eigen INCLUDE .
    ARCHIVE URL https://gitlab.com/libeigen/eigen/-/archive/3.4.0/eigen-3.4.0.tar.gz
    URL_HASH SHA256=8586084f71f9bde545ee7fa6d00288b264a2b7ac3607b974e54d13e7162c1c72)
endif()

find_package(ZLIB QUIET)
if(NOT ZLIB_FOUND)
  enable_language(C)
  pfhmc_fetch(ZLIB 1.3.1 ZLIB::ZLIB INCLUDE . SOURCES *.c
    GITHUB madler/zlib 51b7f2abdade71cd9bb0e7a373ef2610ec6f9daf)
  target_compile_definitions(pfhmc_fetched_ZLIB PRIVATE HAVE_UNISTD_H)
endif()

find_package(pugixml 1.11 QUIET)
if(NOT pugixml_FOUND)
  pfhmc_fetch(pugixml 1.13 pugixml::pugixml INCLUDE src SOURCES src/pugixml.cpp
    GITHUB zeux/pugixml a0e064336317c9347a91224112af9933598714e9)
endif()

# Random123 has no CMake package of its own; the switch is spelled like those of the others.
if(NOT CMAKE_DISABLE_FIND_PACKAGE_Random123)
  find_path(RANDOM123_INCLUDE_DIR Random123/philox.h)
endif()
if(NOT RANDOM123_INCLUDE_DIR)
  pfhmc_fetch(Random123 1.14.0 Random123::Random123 INCLUDE include
    GITHUB DEShawResearch/random123 726a093cd9a73f3ec3c8d7a70ff10ed8efec8d13)
  set(RANDOM123_INCLUDE_DIR ${Random123_SOURCE_DIR}/include)
endif()

if(PFHMC_TESTS)
  pfhmc_find_any_of(Catch2 3 2.13)
  if(NOT Catch2_FOUND)
    pfhmc_fetch(Catch2 2.13.10 Catch2::Catch2 INCLUDE single_include
      GITHUB catchorg/Catch2 182c910b4b63ff587a3440e08f84f70497e49a81)
  endif()
endif()
