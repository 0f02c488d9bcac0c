file(GLOB portable CONFIGURE_DEPENDS
  algebra/*.cpp communication/*.cpp fields/*.cpp lattice/*.cpp layout/*.cpp operators/*.cpp)
set(for_any_cpu cpu/entry.cpp cpu/machine.cpp cpu/sweep.cpp)
file(GLOB vectorized CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} cpu/*.cpp)
list(REMOVE_ITEM vectorized ${for_any_cpu})
pfhmc_add_layer(kernels ${portable} ${for_any_cpu} ${vectorized})
target_include_directories(pfhmc_kernels SYSTEM PUBLIC $<BUILD_INTERFACE:${RANDOM123_INCLUDE_DIR}>)
target_link_libraries(pfhmc_kernels PRIVATE fmt::fmt OpenMP::OpenMP_CXX)

set(vector_flags -march=${PFHMC_ARCH} -fno-math-errno -Wno-psabi)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # A spinor stays in registers only if so large a structure may be taken apart, and prefetches stay
  # spread through the arithmetic only if the source's order is kept.
  list(APPEND vector_flags --param=sra-max-scalarization-size-Ospeed=2048 -fno-tree-ter
       -fno-schedule-insns2)
else()
  list(APPEND vector_flags -Wno-pass-failed)  # a loop that it has already unrolled
endif()
set_source_files_properties(${vectorized} PROPERTIES COMPILE_OPTIONS "${vector_flags}")

if(PFHMC_HAS_MPI)
  target_sources(pfhmc_kernels PRIVATE mpi/mpi.cpp)
  target_link_libraries(pfhmc_kernels PRIVATE MPI::MPI_CXX)
else()
  target_sources(pfhmc_kernels PRIVATE mpi/single_process.cpp)
endif()

if(PFHMC_HAS_CUDA)
  file(GLOB backend CONFIGURE_DEPENDS cuda/*.cpp cuda/*.cu)
  list(FILTER backend EXCLUDE REGEX "/(nccl|no_nccl|no_cuda)\\.cpp$")
  target_sources(pfhmc_kernels PRIVATE ${backend})
  set(cuda_flags --fmad=false --expt-relaxed-constexpr -Xcompiler=-Wall,-Wextra
      $<$<BOOL:${PFHMC_WERROR}>:--Werror=all-warnings>)
  target_compile_options(pfhmc_kernels PRIVATE "$<$<COMPILE_LANGUAGE:CUDA>:${cuda_flags}>")
  cmake_path(GET CUBLAS_LIBRARY PARENT_PATH cublas_folder)
  set_source_files_properties(cuda/cublas.cpp PROPERTIES
    COMPILE_DEFINITIONS PFHMC_CUBLAS_FOLDER="${cublas_folder}")
  target_include_directories(pfhmc_kernels SYSTEM PRIVATE ${CUBLAS_INCLUDE_DIR})
  list(JOIN CMAKE_CUDA_ARCHITECTURES ", " architectures)
  set_source_files_properties(cuda/kernel_list.cpp PROPERTIES
    COMPILE_DEFINITIONS PFHMC_GPU_ARCHITECTURES="${architectures}")
  target_link_libraries(pfhmc_kernels PRIVATE CUDA::cudart ${CMAKE_DL_LIBS})
  if(PFHMC_HAS_NCCL)
    target_sources(pfhmc_kernels PRIVATE cuda/nccl.cpp)
    target_include_directories(pfhmc_kernels SYSTEM PRIVATE ${NCCL_INCLUDE_DIR})
    target_link_libraries(pfhmc_kernels PRIVATE ${NCCL_LIBRARY})
  else()
    target_sources(pfhmc_kernels PRIVATE cuda/no_nccl.cpp)
  endif()
else()
  target_sources(pfhmc_kernels PRIVATE cuda/no_cuda.cpp)
endif()

pfhmc_compile_by_folder(pfhmc_kernels)  # again, for the backends
