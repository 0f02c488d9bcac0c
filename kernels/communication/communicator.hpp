// The processes of a job. All calls but the accessors, poll() and fail() are collective.
//
// No wait is endless: a rank that waits longer than the timeout, or hears that another has failed,
// ends the job through fail(). So any rank may throw at any time, as long as main() hands the
// exception to fail().
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

namespace pfhmc {

/// One message each way. Transfers between a pair of ranks are matched by their order.
struct Transfer {
    const void* send;
    int to;
    void* receive;
    int from;
    std::size_t bytes;
};

class Communicator {
public:
    /// All ranks of the job if a launcher (mpirun, srun) started it, else this process alone.
    static std::unique_ptr<Communicator> start();
    /// This process alone.
    static std::unique_ptr<Communicator> single();
    virtual ~Communicator() = default;

    virtual int rank() const = 0;
    virtual int size() const = 0;
    /// Among the ranks that share this machine's memory.
    virtual int node_rank() const = 0;
    virtual int node_size() const = 0;
    bool is_root() const { return rank() == 0; }

    virtual void set_timeout(double seconds) = 0;
    virtual double timeout() const = 0;

    virtual void barrier() = 0;
    /// In place, with the result on every rank. Sums wrap around.
    virtual void sum(std::span<std::int64_t> values) = 0;
    virtual void max(std::span<std::int64_t> values) = 0;
    virtual void bitwise_xor(std::span<std::int64_t> values) = 0;
    /// Rank 0's text, on every rank.
    virtual std::string broadcast(const std::string& text) = 0;
    /// Every rank's text, on every rank.
    virtual std::vector<std::string> gather(const std::string& text) = 0;

    /// Host memory only. The buffers are in use until finish_exchange() returns.
    virtual void start_exchange(std::span<const Transfer> transfers) = 0;
    virtual void finish_exchange() = 0;

    /// Ends this process if another rank has failed. For waits outside this class.
    virtual void poll() = 0;
    /// Ends every rank with this exit status, after "error: message" is printed once.
    [[noreturn]] virtual void fail(int status, const std::string& message) = 0;

    /// Whether the condition holds on any rank.
    bool any(bool condition) {
        std::int64_t value = condition ? 1 : 0;
        max({&value, 1});
        return value != 0;
    }
};

}  // namespace pfhmc
