// The last resort against a silent peer. Waits for the device are polled and time out by
// themselves, but CUDA and NCCL can also block inside a call: while they connect to a peer, or
// when a stream's queue is full. Nothing can be unwound then, so the process is ended, and the
// launcher ends the others.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <thread>

#include "kernels/communication/communicator.hpp"

namespace pfhmc::cuda {

class Watchdog {
public:
    /// Does nothing for a single process.
    explicit Watchdog(const Communicator& world);
    ~Watchdog();

private:
    friend class Watch;

    void patrol(int rank, double timeout);

    std::atomic<int> depth_ = 0;
    std::atomic<std::uint64_t> calls_ = 0;
    std::mutex mutex_;
    std::condition_variable wake_;
    bool finished_ = false;
    std::thread thread_;
};

/// Marks a call that may block.
class Watch {
public:
    explicit Watch(Watchdog& dog) : dog_(dog) {
        ++dog_.calls_;
        ++dog_.depth_;
    }
    Watch(const Watch&) = delete;
    Watch& operator=(const Watch&) = delete;
    ~Watch() { --dog_.depth_; }

private:
    Watchdog& dog_;
};

}  // namespace pfhmc::cuda
