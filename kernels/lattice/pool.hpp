// Device memory that is allocated once and then handed round.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

namespace pfhmc {

class Device;
class Pool;

struct ReturnToPool {
    Pool* pool = nullptr;
    void operator()(void* memory) const noexcept;
};

/// Its content is undefined at first.
using Buffer = std::unique_ptr<void, ReturnToPool>;

class Pool {
public:
    explicit Pool(Device& device) : device_(device) {}
    Pool(const Pool&) = delete;
    Pool& operator=(const Pool&) = delete;
    ~Pool();

    /// A free block of just this size, or else a new one.
    Buffer acquire(std::size_t bytes);
    Buffer zeros(std::size_t bytes);
    Buffer holding(const std::vector<int>& numbers);
    /// Makes sure that so many blocks of this size exist.
    void reserve(std::size_t bytes, int count);
    /// Frees the unused blocks of this size.
    void trim(std::size_t bytes);
    std::size_t allocated_bytes() const;

private:
    friend ReturnToPool;

    struct Block {
        void* memory;
        std::size_t bytes;
        bool in_use;
    };

    Device& device_;
    std::vector<Block> blocks_;
};

}  // namespace pfhmc
