// Times collective work for the benchmarks.
#pragma once

#include <algorithm>
#include <functional>

#include "host/records.hpp"
#include "kernels/lattice/lattice.hpp"

namespace pfhmc {

class WorkTimer {
public:
    WorkTimer(Lattice& lattice, double seconds) : lattice_(lattice), seconds_(seconds) {}

    /// The slowest rank's time for so many calls in a row.
    double time(int calls, const std::function<void()>& work) const {
        lattice_.synchronize();
        lattice_.world().barrier();
        Timing timing;
        time_into(timing, lattice_, [&] {
            for (int k = 0; k < calls; ++k) work();
        });
        auto nanoseconds = static_cast<std::int64_t>(1e9 * timing.seconds);
        lattice_.world().max({&nanoseconds, 1});
        return 1e-9 * static_cast<double>(std::max<std::int64_t>(nanoseconds, 1));
    }

    /// The median time of a call over batches, of which the first half are only a warm-up, in which
    /// the backends time their choices.
    double median(const std::function<void()>& work) const {
        const int calls = std::clamp(static_cast<int>(seconds_ / 40 / time(1, work)), 1, 1000);
        std::vector<double> times;
        for (double spent = 0; spent < seconds_ || times.size() < 2; spent += times.back()) {
            times.push_back(time(calls, work));
        }
        times.erase(times.begin(), times.begin() + static_cast<std::ptrdiff_t>(times.size() / 2));
        std::sort(times.begin(), times.end());
        return times[times.size() / 2] / calls;
    }

    /// With the bytes and the flops that the work's kernels declare.
    ProfileEntry entry(const std::string& name, const std::function<void()>& work) const {
        ProfileEntry entry{name, 1, median(work)};
        for (const auto& [kernel, timing] : profile(work)) {
            if (kernel.starts_with("halo")) continue;
            entry.bytes += timing.bytes * lattice_.world().size();
            entry.flops += timing.flops * lattice_.world().size();
        }
        return entry;
    }

    Timings profile(const std::function<void()>& work) const {
        const Timings& running = lattice_.kernel_timings.emplace();
        work();
        Timings timings = running;
        lattice_.kernel_timings.reset();
        return timings;
    }

private:
    Lattice& lattice_;
    double seconds_;
};

}  // namespace pfhmc
