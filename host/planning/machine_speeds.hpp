// What a benchmark says of a machine, for each site of one rank.
#pragma once

#include <map>

#include "host/measure/benchmark.hpp"
#include "host/records_json.hpp"

namespace pfhmc {

/// The document of `pfhmc bench --json`.
Json benchmark_json(const BenchmarkResult& result, const Extents& lattice, int ranks);

class MachineSpeeds {
public:
    /// Throws InputError if it is no such document. `name` is for messages.
    MachineSpeeds(const Json& document, std::string name);

    /// For a kernel's name, or for "CG iteration, half" and the like. Throws InputError if the
    /// benchmark lacks it.
    double seconds(const std::string& work) const;
    bool has(const std::string& work) const { return seconds_.contains(work); }

    std::string name, hardware;
    Backend backend = Backend::Cpu;
    Extents lattice{};
    int ranks = 1;

private:
    std::map<std::string, double> seconds_;
};

}  // namespace pfhmc
