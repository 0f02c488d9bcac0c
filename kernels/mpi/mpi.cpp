// Every MPI call that waits is a non-blocking one, polled along with the notices of failure.
//
// A rank that fails tells rank 0, which prints the first message it gets and tells everyone. Ranks
// then meet once more and exit with the same status. Where that meeting does not come about,
// because a rank is dead or stuck, MPI_Abort ends the job.
#include <fmt/format.h>
#include <mpi.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <limits>
#include <optional>
#include <thread>
#include <utility>

#include "kernels/communication/communicator.hpp"
#include "kernels/errors.hpp"
#include "kernels/mpi/launcher.hpp"

namespace pfhmc {
namespace {

using Clock = std::chrono::steady_clock;

double seconds_since(Clock::time_point start) {
    return std::chrono::duration<double>(Clock::now() - start).count();
}

void check(int code, const char* call) {
    if (code == MPI_SUCCESS) return;
    char text[MPI_MAX_ERROR_STRING] = "";
    int length = 0;
    MPI_Error_string(code, text, &length);
    throw RunError(fmt::format("MPI: {} failed: {}", call, text));
}

struct Notice {
    int status;
    int rank;
    std::string message;
    bool printed = false;
};

class Mpi final : public Communicator {
public:
    Mpi() {
        int running = 0;
        check(MPI_Initialized(&running), "MPI_Initialized");
        owns_mpi_ = running == 0;
        if (owns_mpi_) {
            int provided = 0;
            check(MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided),
                  "MPI_Init_thread");
            if (provided < MPI_THREAD_FUNNELED)
                throw RunError("MPI: this library allows no threads");
        }
        for (MPI_Comm* comm : {&work_, &notices_}) {
            check(MPI_Comm_dup(MPI_COMM_WORLD, comm), "MPI_Comm_dup");
            check(MPI_Comm_set_errhandler(*comm, MPI_ERRORS_RETURN), "MPI_Comm_set_errhandler");
        }
        check(MPI_Comm_rank(work_, &rank_), "MPI_Comm_rank");
        check(MPI_Comm_size(work_, &size_), "MPI_Comm_size");
        MPI_Comm node = MPI_COMM_NULL;
        check(MPI_Comm_split_type(work_, MPI_COMM_TYPE_SHARED, rank_, MPI_INFO_NULL, &node),
              "MPI_Comm_split_type");
        check(MPI_Comm_rank(node, &node_rank_), "MPI_Comm_rank");
        check(MPI_Comm_size(node, &node_size_), "MPI_Comm_size");
        check(MPI_Comm_free(&node), "MPI_Comm_free");
    }
    Mpi(const Mpi&) = delete;
    Mpi& operator=(const Mpi&) = delete;

    ~Mpi() override {
        // MPI_Finalize would wait for ever for a rank that fails after the others are done.
        try {
            Mpi::barrier();
        } catch (const std::exception& error) {
            Mpi::fail(1, error.what());
        }
        MPI_Comm_free(&work_);
        MPI_Comm_free(&notices_);
        if (owns_mpi_) MPI_Finalize();
    }

    int rank() const override { return rank_; }
    int size() const override { return size_; }
    int node_rank() const override { return node_rank_; }
    int node_size() const override { return node_size_; }
    void set_timeout(double seconds) override { timeout_ = seconds; }
    double timeout() const override { return timeout_; }

    void barrier() override {
        collective("MPI_Ibarrier",
                   [&](MPI_Request* request) { return MPI_Ibarrier(work_, request); });
    }
    void sum(std::span<std::int64_t> values) override { reduce(values, MPI_UINT64_T, MPI_SUM); }
    void max(std::span<std::int64_t> values) override { reduce(values, MPI_INT64_T, MPI_MAX); }
    void bitwise_xor(std::span<std::int64_t> values) override {
        reduce(values, MPI_UINT64_T, MPI_BXOR);
    }

    std::string broadcast(const std::string& text) override {
        std::int64_t length = is_root() ? static_cast<std::int64_t>(text.size()) : 0;
        max({&length, 1});
        std::string result = is_root() ? text : std::string(length, '\0');
        collective("MPI_Ibcast", [&](MPI_Request* request) {
            return MPI_Ibcast(result.data(), count(length), MPI_CHAR, 0, work_, request);
        });
        return result;
    }

    std::vector<std::string> gather(const std::string& text) override {
        std::vector<std::int64_t> lengths(size_);
        lengths[rank_] = static_cast<std::int64_t>(text.size());
        max(lengths);
        const std::size_t width = *std::max_element(lengths.begin(), lengths.end());
        std::string all(width * size_, '\0');
        all.replace(width * rank_, text.size(), text);
        if (width > 0) {
            collective("MPI_Iallgather", [&](MPI_Request* request) {
                return MPI_Iallgather(MPI_IN_PLACE, 0, MPI_CHAR, all.data(), count(width), MPI_CHAR,
                                      work_, request);
            });
        }
        std::vector<std::string> texts;
        texts.reserve(size_);
        for (int k = 0; k < size_; ++k) texts.push_back(all.substr(width * k, lengths[k]));
        return texts;
    }

    void start_exchange(std::span<const Transfer> transfers) override {
        constexpr std::size_t most = 1 << 30;  // counts are 32-bit
        for (const Transfer& t : transfers) {
            for (std::size_t done = 0; done < t.bytes; done += most) {
                const int bytes = count(std::min(most, t.bytes - done));
                check(MPI_Irecv(static_cast<char*>(t.receive) + done, bytes, MPI_BYTE, t.from, 0,
                                work_, &exchange_.emplace_back()),
                      "MPI_Irecv");
                check(MPI_Isend(static_cast<const char*>(t.send) + done, bytes, MPI_BYTE, t.to, 0,
                                work_, &exchange_.emplace_back()),
                      "MPI_Isend");
            }
        }
    }

    void finish_exchange() override {
        wait(exchange_);
        exchange_.clear();
    }

    void poll() override {
        if (const std::optional<Notice> notice = receive_notice()) end(*notice);
    }

    [[noreturn]] void fail(int status, const std::string& message) override {
        // An earlier failure elsewhere may be the cause of this one.
        poll();
        end({status, rank_, message});
    }

private:
    static constexpr double grace_seconds = 5;
    static constexpr int printed_flag = 256;

    static int count(std::size_t number) {
        if (number > std::numeric_limits<int>::max()) throw RunError("MPI: a message is too long");
        return static_cast<int>(number);
    }

    template <class Start>
    void collective(const char* call, const Start& start) {
        MPI_Request request = MPI_REQUEST_NULL;
        check(start(&request), call);
        wait({&request, 1});
    }

    void reduce(std::span<std::int64_t> values, MPI_Datatype type, MPI_Op operation) {
        collective("MPI_Iallreduce", [&](MPI_Request* request) {
            return MPI_Iallreduce(MPI_IN_PLACE, values.data(), count(values.size()), type,
                                  operation, work_, request);
        });
    }

    /// Never throws, since MPI would go on writing to buffers that the unwinding frees.
    void wait(std::span<MPI_Request> requests) {
        const Clock::time_point start = Clock::now();
        for (unsigned attempt = 1;; ++attempt) {
            int done = 0;
            if (MPI_Testall(count(requests.size()), requests.data(), &done, MPI_STATUSES_IGNORE) !=
                MPI_SUCCESS) {
                Mpi::fail(1, "MPI: a transfer failed; a peer may have died");
            }
            if (done != 0) return;
            if (attempt % 64 != 0) continue;
            Mpi::poll();
            if (seconds_since(start) > timeout_) {
                Mpi::fail(
                    1, fmt::format("a peer has been silent for {} s (machine.timeout)", timeout_));
            }
            std::this_thread::yield();
        }
    }

    /// The tag is the exit status and the flag. Errors are passed over from here on: the job is
    /// ending anyway.
    std::optional<Notice> receive_notice() {
        int waiting = 0;
        MPI_Status status{};
        MPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, notices_, &waiting, &status);
        if (waiting == 0) return std::nullopt;
        int length = 0;
        MPI_Get_count(&status, MPI_CHAR, &length);
        Notice notice{status.MPI_TAG % printed_flag, status.MPI_SOURCE, std::string(length, '\0'),
                      status.MPI_TAG >= printed_flag};
        MPI_Recv(notice.message.data(), length, MPI_CHAR, notice.rank, status.MPI_TAG, notices_,
                 MPI_STATUS_IGNORE);
        return notice;
    }

    void send_notice(const Notice& notice, int to) {
        MPI_Isend(notice.message.data(), count(notice.message.size()), MPI_CHAR, to,
                  notice.status + (notice.printed ? printed_flag : 0), notices_,
                  &exchange_.emplace_back());
    }

    /// Takes notices for a moment, and adopts the first that has been printed.
    void listen(Notice& own, int milliseconds) {
        for (int k = 0; k < milliseconds; ++k) {
            while (const std::optional<Notice> other = receive_notice()) {
                if (own.printed || !other->printed) continue;
                own.status = other->status;
                own.printed = true;
            }
            std::this_thread::sleep_for(std::chrono::milliseconds(1));
        }
    }

    /// Prints the message unless another rank has, and tells everyone that it is printed. A rank 0
    /// that was stopped is woken by the abort, and finds that news behind the first notice.
    void announce(Notice& notice) {
        listen(notice, 20);
        if (notice.printed) return;
        const std::string where = notice.rank == 0 ? "" : fmt::format("rank {}: ", notice.rank);
        std::fflush(stdout);
        std::fprintf(stderr, "error: %s%s\n", where.c_str(), notice.message.c_str());
        notice.printed = true;
        for (int peer = 0; peer < size_; ++peer) {
            if (peer != rank_) send_notice(notice, peer);
        }
        listen(notice, 20);
    }

    [[noreturn]] void end(Notice notice) {
        if (is_root()) announce(notice);
        if (!notice.printed) send_notice(notice, 0);
        // Without rank 0 the lowest rank that is left speaks.
        const double patience = grace_seconds + std::min(0.5 * rank_, grace_seconds);
        MPI_Request meeting = MPI_REQUEST_NULL;
        bool joined = false;
        for (const Clock::time_point start = Clock::now(); seconds_since(start) < patience;) {
            listen(notice, 1);
            if (notice.printed && !std::exchange(joined, true)) MPI_Ibarrier(notices_, &meeting);
            int met = 0;
            if (joined) MPI_Test(&meeting, &met, MPI_STATUS_IGNORE);
            if (met != 0) std::_Exit(notice.status);
        }
        announce(notice);
        MPI_Abort(MPI_COMM_WORLD, notice.status);
        std::_Exit(notice.status);
    }

    bool owns_mpi_ = false;
    MPI_Comm work_ = MPI_COMM_NULL;
    MPI_Comm notices_ = MPI_COMM_NULL;
    int rank_ = 0, size_ = 1, node_rank_ = 0, node_size_ = 1;
    double timeout_ = 600;
    std::vector<MPI_Request> exchange_;
};

}  // namespace

std::unique_ptr<Communicator> Communicator::start() {
    int running = 0;
    check(MPI_Initialized(&running), "MPI_Initialized");
    const std::optional<int> ranks = launched_ranks();
    if (running == 0 && ranks.value_or(1) == 1) return single();
    auto world = std::make_unique<Mpi>();
    if (world->size() == 1 && ranks.value_or(1) > 1) {
        throw InputError(
            fmt::format("the launcher started {} ranks, but MPI sees each alone: use the mpirun of "
                        "the MPI that "
                        "pfhmc was built with, or the right `srun --mpi`",
                        *ranks));
    }
    return world;
}

}  // namespace pfhmc
