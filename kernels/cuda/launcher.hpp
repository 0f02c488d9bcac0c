// Launches kernels with the block size that the first launches have shown to be the fastest.
#pragma once

#include <deque>
#include <map>

#include "kernels/cuda/kernel_list.hpp"
#include "kernels/cuda/watchdog.hpp"
#include "kernels/device.hpp"
#include "kernels/trials.hpp"

namespace pfhmc::cuda {

class Launcher {
public:
    static constexpr int largest_block = 256;
    /// A kernel has been timed after so many launches.
    static constexpr int trial_launches = 6;

    Launcher(cudaStream_t stream, Watchdog& watchdog) : stream_(stream), watchdog_(watchdog) {}

    /// For functions of (kernel, Launch), and for one block of a function of (step, stop flag).
    void launch_sites(const ListedKernel& listed, const void* kernel, const Launch& launch) {
        launch_sites(listed.function(), kernel, launch);
    }
    void launch_block(const ListedKernel& listed, const void* step, const Stop* stop) {
        launch_block(listed.function(), step, stop);
    }
    /// For another program's functions, which it must load itself.
    void launch_sites(const void* function, const void* kernel, const Launch& launch);
    void launch_block(const void* function, const void* step, const Stop* stop);

    /// Nothing is timed while a graph is being captured.
    void set_capturing(bool capturing) { capturing_ = capturing; }

private:
    struct Trial {
        Trials* trials;
        int choice;
        Event start, end;
    };

    void launch(const void* function, int blocks, int threads, const void* first,
                const void* second);
    /// Reads the timings that are ready, without waiting.
    void collect();

    cudaStream_t stream_;
    Watchdog& watchdog_;
    bool capturing_ = false;
    std::map<std::pair<const void*, int>, Trials> trials_;
    std::deque<Trial> running_;
};

}  // namespace pfhmc::cuda
