#include "kernels/cuda/launcher.hpp"

#include <array>

namespace pfhmc::cuda {
namespace {

constexpr std::array block_sizes{128, 64, Launcher::largest_block};

}  // namespace

void Launcher::launch(const void* function, int blocks, int threads, const void* first,
                      const void* second) {
    const Watch watch(watchdog_);
    void* arguments[] = {const_cast<void*>(first), const_cast<void*>(second)};
    check(cudaLaunchKernel(function, dim3(blocks), dim3(threads), arguments, 0, stream_),
          "cudaLaunchKernel");
}

void Launcher::launch_block(const void* function, const void* step, const Stop* stop) {
    launch(function, 1, 64, step, &stop);
}

void Launcher::collect() {
    while (!running_.empty()) {
        const Trial& trial = running_.front();
        const cudaError_t state = cudaEventQuery(trial.end.get());
        if (state == cudaErrorNotReady) return;
        check(state, "cudaEventQuery");
        float milliseconds = 0;
        check(cudaEventElapsedTime(&milliseconds, trial.start.get(), trial.end.get()),
              "cudaEventElapsedTime");
        trial.trials->report(trial.choice, milliseconds / 1000);
        running_.pop_front();
    }
}

void Launcher::launch_sites(const void* function, const void* kernel, const Launch& where) {
    const int count = where.sites.count;
    const int choices = block_sizes.size();
    Trials& trials =
        trials_.try_emplace({function, count}, choices, trial_launches / choices).first->second;
    const auto run = [&](int choice) {
        const int threads = block_sizes[choice];
        launch(function, std::max(1, (count + threads - 1) / threads), threads, kernel, &where);
    };
    if (!capturing_) collect();
    if (capturing_ || trials.started_all()) return run(trials.best());
    Trial trial{&trials, trials.start(), make_event(cudaEventDefault),
                make_event(cudaEventDefault)};
    record(trial.start, stream_);
    run(trial.choice);
    record(trial.end, stream_);
    running_.push_back(std::move(trial));
}

}  // namespace pfhmc::cuda
