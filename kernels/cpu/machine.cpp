#include "kernels/cpu/machine.hpp"

#include <fmt/format.h>
#include <omp.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <limits>

#include "kernels/errors.hpp"
#include "kernels/lattice/lattice.hpp"

namespace pfhmc::cpu {
namespace {

/// The rest of the first line that has this text, after the next colon.
std::string value_in(const char* file, const std::string& key) {
    std::ifstream lines(file);
    for (std::string line; std::getline(lines, line);) {
        const std::size_t at = line.find(key);
        if (at == std::string::npos) continue;
        const std::size_t colon = line.find(':', at + key.size() - 1);
        const std::size_t start = line.find_first_not_of(" \t", colon + 1);
        return start == std::string::npos ? "" : line.substr(start);
    }
    return "";
}

/// The least limit from a control group up to the root of its tree.
std::size_t group_limit(const std::string& root, std::filesystem::path group, const char* file) {
    std::size_t least = std::numeric_limits<std::size_t>::max();
    for (; !group.empty(); group = group.has_relative_path() ? group.parent_path() : "") {
        std::size_t limit = 0;
        if (std::ifstream(root + group.string() + "/" + file) >> limit)
            least = std::min(least, limit);
    }
    return least;
}

std::string host_name() {
    char name[256] = "";
    return gethostname(name, sizeof name - 1) == 0 ? name : "";
}

}  // namespace

std::string processor_model() {
    const std::string model = value_in("/proc/cpuinfo", "model name");
    return model.empty() ? "CPU" : model;
}

std::size_t free_memory() {
    const std::string kibibytes = value_in("/proc/meminfo", "MemAvailable");
    const std::size_t node = kibibytes.empty() ? sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE)
                                               : 1024 * std::stoull(kibibytes);
    const char* groups = "/proc/self/cgroup";
    return std::min({node, group_limit("/sys/fs/cgroup", value_in(groups, "0::"), "memory.max"),
                     group_limit("/sys/fs/cgroup/memory", value_in(groups, ":memory"),
                                 "memory.limit_in_bytes")});
}

int choose_threads(Communicator& world) {
    const std::string cores =
        host_name() + " " + value_in("/proc/self/status", "Cpus_allowed_list");
    const std::vector<std::string> everyones = world.gather(cores);
    if (std::getenv("OMP_NUM_THREADS") != nullptr) return omp_get_max_threads();
    const auto sharing = std::count(everyones.begin(), everyones.end(), cores);
    return std::max(1, omp_get_max_threads() / static_cast<int>(sharing));
}

void* PageAllocator::allocate(std::size_t bytes) {
    constexpr std::size_t huge_page = std::size_t{2} << 20;
    const std::size_t offset = bytes < huge_page ? 0 : ++count_ % 32 * (4096 + 384);
    const std::size_t mapped = bytes + offset + (bytes < huge_page ? 0 : huge_page);
    void* start = mmap(nullptr, mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start == MAP_FAILED) {
        throw RunError(fmt::format("out of memory: cannot allocate {}: {}", describe_bytes(bytes),
                                   std::strerror(errno)));
    }
    void* memory = start;
    if (bytes >= huge_page) {
        std::size_t space = mapped;
        std::align(huge_page, bytes + offset, memory, space);
        // Only a hint; the tail stays on small pages, so that it wastes nothing.
        madvise(memory, (bytes + offset) / huge_page * huge_page, MADV_HUGEPAGE);
        memory = static_cast<char*>(memory) + offset;
    }
    mappings_[memory] = {start, mapped};
    return memory;
}

void PageAllocator::release(void* memory) noexcept {
    const auto found = mappings_.find(memory);
    munmap(found->second.start, found->second.bytes);
    mappings_.erase(found);
}

}  // namespace pfhmc::cpu
