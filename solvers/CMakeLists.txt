file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
pfhmc_add_layer(solvers ${sources})
target_link_libraries(pfhmc_solvers PUBLIC pfhmc::kernels PRIVATE fmt::fmt Eigen3::Eigen)
