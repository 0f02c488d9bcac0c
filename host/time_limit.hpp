// How long a run may take, and what fits into that time.
#pragma once

#include <chrono>
#include <deque>
#include <limits>
#include <string>

namespace pfhmc {

constexpr double no_time_limit = std::numeric_limits<double>::infinity();

/// Seconds, from a bare number of seconds or from Slurm's M:S, H:M:S, D-H, D-H:M, D-H:M:S,
/// UNLIMITED and INFINITE. Throws InputError.
double parse_time_limit(const std::string& text);

class Stopwatch {
public:
    double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }

private:
    using Clock = std::chrono::steady_clock;
    Clock::time_point start_ = Clock::now();
};

/// The last few durations of something that is done again and again.
class RecentDurations {
public:
    void add(double seconds);
    /// Each returns `unknown` before the first duration.
    double longest(double unknown) const;
    double median(double unknown) const;

private:
    static constexpr std::size_t capacity = 8;
    std::deque<double> seconds_;
};

}  // namespace pfhmc
