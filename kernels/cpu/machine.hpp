// What the operating system says about this node. Compiled for any CPU.
#pragma once

#include <cstddef>
#include <map>
#include <string>

#include "kernels/communication/communicator.hpp"

namespace pfhmc::cpu {

std::string processor_model();

/// The node's free memory, or the limit of the job's control group if that is less.
std::size_t free_memory();

/// OMP_NUM_THREADS, or else this rank's share of the cores that it may run on. Collective.
int choose_threads(Communicator& world);

/// Large blocks lie on huge pages, each at another offset so that fields do not share cache sets.
class PageAllocator {
public:
    void* allocate(std::size_t bytes);
    void release(void* memory) noexcept;

private:
    struct Mapping {
        void* start;
        std::size_t bytes;
    };

    std::map<void*, Mapping> mappings_;
    std::size_t count_ = 0;
};

}  // namespace pfhmc::cpu
