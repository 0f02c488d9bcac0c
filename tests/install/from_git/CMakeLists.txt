# A project of a user's, which builds pfhmc from the git repository at the URL REPOSITORY.
cmake_minimum_required(VERSION 3.25)
project(from_git LANGUAGES CXX)

include(FetchContent)
FetchContent_Declare(pfhmc GIT_REPOSITORY ${REPOSITORY} GIT_TAG ${COMMIT})
FetchContent_MakeAvailable(pfhmc)

add_executable(own_chain ../own_chain.cpp)
target_link_libraries(own_chain PRIVATE pfhmc::host)

# The paths of earlier releases work here too.
add_executable(own_solve ../own_solve.cxx)
target_link_libraries(own_solve PRIVATE pfhmc::host)
