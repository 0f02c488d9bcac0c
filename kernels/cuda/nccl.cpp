#include <nccl.h>

#include <cstdlib>
#include <cstring>
#include <exception>

#include "kernels/cuda/network.hpp"

namespace pfhmc::cuda {
namespace {

static_assert(NCCL_VERSION_CODE >= NCCL_VERSION(2, 13, 0), "pfhmc needs NCCL 2.13 or later");

class Nccl final : public Network {
public:
    explicit Nccl(Communicator& world) {
        // Plain calls follow a graph that may still be running.
        setenv("NCCL_GRAPH_MIXING_SUPPORT", "1", 1);
        // NCCL 2.23 would register the buffers of captured calls though they come from cudaMalloc,
        // which can hang (NCCL's manual, under NCCL_LEGACY_CUDA_REGISTER).
        setenv("NCCL_GRAPH_REGISTER", "0", 0);
        ncclUniqueId id{};
        if (world.is_root()) check(ncclGetUniqueId(&id), "ncclGetUniqueId");
        const std::string bytes = world.broadcast({id.internal, sizeof id.internal});
        std::memcpy(id.internal, bytes.data(), sizeof id.internal);
        check(ncclCommInitRank(&communicator_, world.size(), id, world.rank()), "ncclCommInitRank");
    }
    Nccl(const Nccl&) = delete;
    Nccl& operator=(const Nccl&) = delete;

    /// After a failure the peers may never answer, and even ncclCommAbort can wait for them. The
    /// process is about to end, so the communicator is left to the system.
    ~Nccl() override {
        if (std::uncaught_exceptions() == 0) ncclCommDestroy(communicator_);
    }

    void exchange(std::span<const Transfer> transfers, cudaStream_t stream) override {
        check(ncclGroupStart(), "ncclGroupStart");
        for (const Transfer& t : transfers) {
            check(ncclSend(t.send, t.bytes, ncclInt8, t.to, communicator_, stream), "ncclSend");
            check(ncclRecv(t.receive, t.bytes, ncclInt8, t.from, communicator_, stream),
                  "ncclRecv");
        }
        check(ncclGroupEnd(), "ncclGroupEnd");
    }

    void sum(std::int64_t* values, std::size_t count, cudaStream_t stream) override {
        all_reduce(values, count, ncclInt64, stream);
    }
    void sum(double* values, std::size_t count, cudaStream_t stream) override {
        all_reduce(values, count, ncclDouble, stream);
    }

    void poll() override {
        ncclResult_t state = ncclSuccess;
        check(ncclCommGetAsyncError(communicator_, &state), "ncclCommGetAsyncError");
        if (state != ncclInProgress) check(state, "a transfer");
    }

private:
    void all_reduce(void* values, std::size_t count, ncclDataType_t type, cudaStream_t stream) {
        check(ncclAllReduce(values, values, count, type, ncclSum, communicator_, stream),
              "ncclAllReduce");
    }

    void check(ncclResult_t code, const char* call) const {
        if (code == ncclSuccess) return;
        const std::string detail = ncclGetLastError(communicator_);
        throw RunError(std::string("NCCL: ") + call + " failed: " + ncclGetErrorString(code) +
                       (detail.empty() ? "" : " (" + detail + ")"));
    }

    ncclComm_t communicator_ = nullptr;
};

}  // namespace

std::unique_ptr<Network> Network::connect(Communicator& world) {
    return std::make_unique<Nccl>(world);
}

}  // namespace pfhmc::cuda
