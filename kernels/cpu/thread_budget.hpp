// How many of its threads a rank uses for now. On a shared node, threads that have no core keep the
// others spinning at each barrier for a time slice of the scheduler, and fewer threads are faster.
// No result depends on their number.
#pragma once

#include <algorithm>

namespace pfhmc::cpu {

class ThreadBudget {
public:
    explicit ThreadBudget(int most) : most_(most), threads_(most) {}

    int most() const { return most_; }
    int threads() const { return threads_; }

    /// A parallel region has taken `seconds`, of which its first thread worked for `busy`.
    void report(double seconds, double busy) {
        seconds_ += seconds;
        stalled_ += std::max(0.0, seconds - busy - barrier_seconds * (threads_ - 1));
        if (seconds_ < window_seconds) return;
        review(stalled_ > most_stalled * seconds_);
        seconds_ = stalled_ = 0;
    }

private:
    static constexpr double window_seconds = 0.02;
    /// For each further thread; more than a barrier takes when all have a core.
    static constexpr double barrier_seconds = 1e-6;
    /// Beyond one half, half the threads are faster if they do not stall.
    static constexpr double most_stalled = 0.55;
    /// Windows before more threads are tried again. Each failed try doubles the pause.
    static constexpr int shortest_pause = 4;
    static constexpr int longest_pause = 128;

    void review(bool stalled) {
        if (stalled && threads_ > 1) {
            threads_ = (threads_ + 1) / 2;
            windows_to_wait_ = pause_;
            pause_ = std::min(2 * pause_, longest_pause);
        } else if (threads_ == most_) {
            pause_ = std::max(pause_ - 1, shortest_pause);
        } else if (--windows_to_wait_ <= 0) {
            threads_ = std::min(2 * threads_, most_);
        }
    }

    int most_;
    int threads_;
    double seconds_ = 0;
    double stalled_ = 0;
    int pause_ = shortest_pause;
    int windows_to_wait_ = 0;
};

}  // namespace pfhmc::cpu
