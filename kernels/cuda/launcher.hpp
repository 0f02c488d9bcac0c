// Launches kernels with the block size that the first launches have shown to be the fastest.
#pragma once

#include <array>
#include <deque>
#include <map>
#include <tuple>

#include "kernels/cuda/kernel_list.hpp"
#include "kernels/cuda/watchdog.hpp"
#include "kernels/device.hpp"
#include "kernels/trials.hpp"

namespace pfhmc::cuda {

class Launcher {
public:
    static constexpr int largest_block = 256;
    /// A kernel has been timed after so many launches that did their work.
    static constexpr int trial_launches = 6;

    Launcher(cudaStream_t stream, Watchdog& watchdog) : stream_(stream), watchdog_(watchdog) {}

    /// For functions of (kernel, Launch), and for one block of a function of (step, stop flag).
    void launch_sites(const ListedKernel& listed, const void* kernel, const Launch& launch) {
        launch_sites(listed.function(), kernel, launch);
    }
    void launch_block(const ListedKernel& listed, const void* step, const Stop* stop,
                      int threads = ScalarStep::threads) {
        launch(listed.function(), 1, threads, step, &stop);
    }
    /// For another program's functions, which it must load itself.
    void launch_sites(const void* function, const void* kernel, const Launch& launch);
    void launch_block(const void* function, const void* step, const Stop* stop);

    /// Nothing is timed while a graph is being captured.
    void set_capturing(bool capturing) { capturing_ = capturing; }
    /// How many launches have been timed so far.
    std::int64_t trials() const { return trials_; }
    /// Reads the timings. The device must have finished all launches so far.
    void collect();
    /// Leaves its memory to the system, since freeing that waits for the device.
    void abandon();

private:
    static constexpr std::array block_sizes{128, 64, largest_block};
    static constexpr int most_running = 1024;

    /// Launches compete only with their like: the same function, numbers of sites and of sums, and
    /// with or without a stop flag.
    using Kind = std::tuple<const void*, int, int, bool>;

    struct Contest {
        Trials times{block_sizes.size(), trial_launches / block_sizes.size()};
        /// For each block size, the trials that are running or have counted.
        std::array<int, block_sizes.size()> entries{};
    };

    struct Trial {
        Contest* contest;
        int choice;
        Event start, end;
        /// The stop flag as the launch found it, once `end` has passed.
        const Stop* found = nullptr;
    };

    void launch(const void* function, int blocks, int threads, const void* first,
                const void* second);
    /// Queues a copy of the flag to the host.
    const Stop* copy_flag(const Stop* stop);

    cudaStream_t stream_;
    Watchdog& watchdog_;
    bool capturing_ = false;
    std::map<Kind, Contest> contests_;
    std::deque<Trial> running_;
    /// A ring of copied stop flags.
    PinnedMemory flags_ = make_pinned(most_running * sizeof(Stop));
    int next_flag_ = 0;
    std::int64_t trials_ = 0;
};

}  // namespace pfhmc::cuda
