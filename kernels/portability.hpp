// What differs between the compilers of site code.
#pragma once

#if defined(__CUDACC__)
#define PFHMC_HD __host__ __device__ __forceinline__
#define PFHMC_CALLED __host__ __device__ __noinline__
#else
#define PFHMC_HD inline __attribute__((always_inline))
#define PFHMC_CALLED __attribute__((noinline))
#endif

#if defined(__CUDA_ARCH__) || defined(__clang__)
#define PFHMC_UNROLL _Pragma("unroll")
#define PFHMC_NO_UNROLL _Pragma("unroll 1")
#elif defined(__CUDACC__)
#define PFHMC_UNROLL
#define PFHMC_NO_UNROLL
#else
#define PFHMC_UNROLL _Pragma("GCC unroll 32")
#define PFHMC_NO_UNROLL _Pragma("GCC unroll 1")
#endif
