# OpenMP, and the optional parts: sets PFHMC_HAS_MPI, PFHMC_HAS_CUDA and PFHMC_HAS_NCCL.
find_package(OpenMP REQUIRED COMPONENTS CXX)

# Sets PFHMC_HAS_<part>, which is off if there is `trouble`. That is an error if PFHMC_<part> is ON,
# and a message of the given level if it is AUTO.
function(pfhmc_settle part level trouble)
  string(TOUPPER "${PFHMC_${part}}" wish)
  if(wish AND trouble STREQUAL "")
    set(PFHMC_HAS_${part} ON PARENT_SCOPE)
    return()
  endif()
  set(PFHMC_HAS_${part} OFF PARENT_SCOPE)
  if(wish STREQUAL "AUTO")
    message(${level} "Building without ${part}: ${trouble}")
  elseif(wish)
    message(FATAL_ERROR "PFHMC_${part} is ${wish}, but ${trouble}")
  endif()
endfunction()

set(mpi_trouble "no MPI library was found. Put mpicxx on the PATH, or set MPI_CXX_COMPILER.")
if(PFHMC_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI COMPONENTS CXX)
  if(MPI_CXX_FOUND)
    set(mpi_trouble "")
  endif()
endif()
pfhmc_settle(MPI STATUS "${mpi_trouble}")

include(Cuda)

message(STATUS "pfhmc: CPU ${PFHMC_ARCH}, MPI ${PFHMC_HAS_MPI}, CUDA ${PFHMC_HAS_CUDA}, "
  "NCCL ${PFHMC_HAS_NCCL}")
if(PFHMC_HAS_CUDA)
  message(STATUS "pfhmc: GPU architectures ${CMAKE_CUDA_ARCHITECTURES}")
endif()
