#include "kernels/communication/communicator.hpp"

#include <cstdio>
#include <cstdlib>
#include <cstring>

namespace pfhmc {
namespace {

class SingleProcess final : public Communicator {
public:
    int rank() const override { return 0; }
    int size() const override { return 1; }
    int node_rank() const override { return 0; }
    int node_size() const override { return 1; }
    void set_timeout(double seconds) override { timeout_ = seconds; }
    double timeout() const override { return timeout_; }
    void barrier() override {}
    void sum(std::span<std::int64_t>) override {}
    void max(std::span<std::int64_t>) override {}
    void bitwise_xor(std::span<std::int64_t>) override {}
    std::string broadcast(const std::string& text) override { return text; }
    std::vector<std::string> gather(const std::string& text) override { return {text}; }
    void start_exchange(std::span<const Transfer> transfers) override {
        for (const Transfer& t : transfers) std::memcpy(t.receive, t.send, t.bytes);
    }
    void finish_exchange() override {}
    void poll() override {}
    [[noreturn]] void fail(int status, const std::string& message) override {
        std::fprintf(stderr, "error: %s\n", message.c_str());
        std::exit(status);
    }

private:
    double timeout_ = 600;
};

}  // namespace

std::unique_ptr<Communicator> Communicator::single() {
    return std::make_unique<SingleProcess>();
}

}  // namespace pfhmc
