// The CPU backend. Work is done at once, before each call returns.
#pragma once

#include "kernels/cpu/hop_runner.hpp"
#include "kernels/cpu/machine.hpp"

namespace pfhmc::cpu {

class CpuDevice final : public Device, private HopInterleaver {
public:
    CpuDevice(const Decomposition& decomposition, Communicator& world);

    std::string description() const override;
    std::size_t available_bytes() const override;
    void* allocate(std::size_t bytes) override;
    void release(void* memory) noexcept override;
    void zero(void* memory, std::size_t bytes) override;
    void copy(void* to, const void* from, std::size_t bytes) override;
    void upload(void* to, const void* from, std::size_t bytes) override { copy(to, from, bytes); }
    void download(void* to, const void* from, std::size_t bytes) override { copy(to, from, bytes); }
    void synchronize() override {}

    void launch(const DiracKernel<float>& kernel, const Launch& launch) override {
        single_.launch(kernel, launch);
    }
    void launch(const DiracKernel<double>& kernel, const Launch& launch) override {
        double_.launch(kernel, launch);
    }
    void launch(const DiracKernel<Half>& kernel, const Launch& launch) override {
        half_.launch(kernel, launch);
    }
    void launch(const HalfVectorKernel& kernel, const Launch& launch) override;
    void launch(const GaugeKernel& kernel, const Launch& launch) override;
    void launch(const LoopKernel& kernel, const Launch& launch) override;
    void launch(const CloverKernel& kernel, const Launch& launch) override;
    void launch(const MultigridKernel& kernel, const Launch& launch) override;
    void launch(const ObservableKernel& kernel, const Launch& launch) override;
    void launch(const VectorKernel& kernel, const Launch& launch) override;
    void launch(const SourceKernel& kernel, const Launch& launch) override;
    void launch(const ReorderKernel& kernel, const Launch& launch) override;
    void launch(const ScalarKernel& kernel, const Launch& launch) override;
    HopInterleaver* hop_interleaver() override { return this; }

    void start_exchange(std::span<const Transfer> transfers) override {
        world_.start_exchange(transfers);
    }
    void finish_exchange() override { world_.finish_exchange(); }
    void sum_over_ranks(const SumTarget& sums) override;

    std::unique_ptr<Loop> make_loop(std::function<void()> iteration,
                                    const SolverStatus* status) override;

private:
    void launch_pair(const DiracKernel<float>& first, const Sites& first_sites,
                     const DiracKernel<float>& second, const Launch& second_launch) override {
        single_.launch_pair(first, first_sites, second, second_launch);
    }
    void launch_pair(const DiracKernel<double>& first, const Sites& first_sites,
                     const DiracKernel<double>& second, const Launch& second_launch) override {
        double_.launch_pair(first, first_sites, second, second_launch);
    }
    void launch_pair(const DiracKernel<Half>& first, const Sites& first_sites,
                     const DiracKernel<Half>& second, const Launch& second_launch) override {
        half_.launch_pair(first, first_sites, second, second_launch);
    }
    template <class Piece>
    void in_pieces(std::size_t bytes, const Piece& piece) const;

    Team team_;
    Communicator& world_;
    HopRunner<float> single_{team_};
    HopRunner<double> double_{team_};
    HopRunner<Half> half_{team_};
    PageAllocator allocator_;
};

}  // namespace pfhmc::cpu
