#include "kernels/cpu/device.hpp"

#include <cstring>

#include "kernels/cpu/target.hpp"

namespace pfhmc::cpu {
namespace {

class PlainLoop final : public Loop {
public:
    PlainLoop(std::function<void()> iteration, const SolverStatus* status)
        : iteration_(std::move(iteration)), status_(status) {}

    SolverStatus run() override {
        while (status_->stop == Stop::Running) {
            iteration_();
            between();
        }
        return *status_;
    }

private:
    std::function<void()> iteration_;
    const SolverStatus* status_;
};

struct OneThread {
    template <class F>
    void each(int count, const F& f) const {
        for (int k = 0; k < count; ++k) f(k);
    }
};

/// The lane that a move with this rotation reads from.
int source_lane(const Extents& lanes, Extents x, int rotation) {
    for (int mu = 0; mu < 4; ++mu, rotation /= 3) {
        if (rotation % 3 != 0)
            x[mu] = (x[mu] + (rotation % 3 == 1 ? 1 : lanes[mu] - 1)) % lanes[mu];
    }
    return x[0] + lanes[0] * (x[1] + lanes[1] * (x[2] + lanes[2] * x[3]));
}

}  // namespace

const int compiled_lanes = lanes;
const int compiled_link_bytes = 4 * link_words;
const bool compiled_with_vnni = adds_products;

std::unique_ptr<Device> make_device(const Decomposition& decomposition, Communicator& world) {
    return std::make_unique<CpuDevice>(decomposition, world);
}

LaneTables::LaneTables(const Decomposition& decomposition)
    : used(static_cast<int>(volume(decomposition.lanes))) {
    for (int lane = 0; lane < lanes; ++lane) {
        const int half = lane / (lanes / 2);
        const int place = lane % (lanes / 2);
        const Extents x = coordinates[lane] = decomposition.lane_coordinates(lane);
        is_used[half][place] = lane < used ? -1 : 0;
        for (int rotation = 0; rotation < rotations; ++rotation) {
            const int source = source_lane(decomposition.lanes, x, rotation);
            float_source[rotation][lane] = source;
            double_source[rotation][half][place] = source;
        }
        for (int backward = 0; backward < 2; ++backward) {
            const int sign = x[3] == (backward != 0 ? 0 : decomposition.lanes[3] - 1) ? -1 : 1;
            float_time_sign[backward][lane] = sign;
            double_time_sign[backward][half][place] = sign;
        }
    }
}

CpuDevice::CpuDevice(const Decomposition& decomposition, Communicator& world)
    : team_{LaneTables(decomposition), ThreadBudget(choose_threads(world))}, world_(world) {}

std::string CpuDevice::description() const {
    const int threads = team_.budget.most();
    return processor_model() + ", " + std::to_string(threads) +
           (threads == 1 ? " thread, " : " threads, ") + instruction_set;
}

std::size_t CpuDevice::available_bytes() const {
    return free_memory() / world_.node_size();
}

void* CpuDevice::allocate(std::size_t bytes) {
    return allocator_.allocate(bytes);
}

void CpuDevice::release(void* memory) noexcept {
    allocator_.release(memory);
}

template <class Piece>
void CpuDevice::in_pieces(std::size_t bytes, const Piece& piece) const {
    constexpr std::size_t size = 1 << 16;
    if (bytes <= 2 * size) return piece(0, bytes);
    team_.in_parallel(team_.budget.threads(), [&](Member&) {
#pragma omp for schedule(static) nowait
        for (std::size_t start = 0; start < bytes; start += size)
            piece(start, std::min(size, bytes - start));
    });
}

void CpuDevice::zero(void* memory, std::size_t bytes) {
    in_pieces(bytes, [&](std::size_t start, std::size_t size) {
        std::memset(static_cast<char*>(memory) + start, 0, size);
    });
}

void CpuDevice::copy(void* to, const void* from, std::size_t bytes) {
    in_pieces(bytes, [&](std::size_t start, std::size_t size) {
        std::memcpy(static_cast<char*>(to) + start, static_cast<const char*>(from) + start, size);
    });
}

void CpuDevice::launch(const ScalarKernel& kernel, const Launch&) {
    std::visit([](const auto& step) { run_scalar_step(step, OneThread{}); }, kernel);
}

void CpuDevice::sum_over_ranks(const SumTarget& sums) {
    world_.sum({reinterpret_cast<std::int64_t*>(sums.first),
                static_cast<std::size_t>(sums.count) * ExactSum::limbs});
}

std::unique_ptr<Loop> CpuDevice::make_loop(std::function<void()> iteration,
                                           const SolverStatus* status) {
    return std::make_unique<PlainLoop>(std::move(iteration), status);
}

}  // namespace pfhmc::cpu
