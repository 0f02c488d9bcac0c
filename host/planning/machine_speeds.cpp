#include "host/planning/machine_speeds.hpp"

#include <fmt/format.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "kernels/errors.hpp"
#include "kernels/layout/decomposition.hpp"

namespace pfhmc {

Json benchmark_json(const BenchmarkResult& result, const Extents& lattice, int ranks) {
    Json kernels = Json::array();
    for (const ProfileEntry& kernel : result.kernels) {
        const double gbs = 1e-9 * kernel.bytes / kernel.seconds;
        kernels.push_back({{"name", kernel.name},
                           {"ms", 1000 * kernel.seconds},
                           {"gflops", 1e-9 * kernel.flops / kernel.seconds},
                           {"gbs", gbs},
                           {"bandwidth_share", gbs / result.bandwidth_gbs}});
    }
    return {{"lattice", lattice},
            {"backend", result.backend},
            {"hardware", result.hardware},
            {"ranks", ranks},
            {"grid", result.grid},
            {"bandwidth_gbs", result.bandwidth_gbs},
            {"hop_gflops",
             {{"single", result.hop_gflops_single},
              {"double", result.hop_gflops_double},
              {"half", result.hop_gflops_half}}},
            {"cg_iteration_ms",
             {{"mixed", result.cg_mixed_ms},
              {"double", result.cg_double_ms},
              {"half", result.cg_half_ms}}},
            {"bicgstab_iteration_ms",
             {{"mixed", result.bicgstab_mixed_ms}, {"half", result.bicgstab_half_ms}}},
            {"bytes_per_site", result.bytes_per_site},
            {"kernels", kernels}};
}

MachineSpeeds::MachineSpeeds(const Json& document, std::string name_of_file)
    : name(std::move(name_of_file)) {
    const std::string refusal = name + " is not what `pfhmc bench --json` prints without --field";
    try {
        document.at("hardware").get_to(hardware);
        document.at("lattice").get_to(lattice);
        document.at("ranks").get_to(ranks);
        backend = document.at("backend") == "cpu" ? Backend::Cpu : Backend::Cuda;
        double sites = 1.0 / ranks;
        for (const int extent : lattice) sites *= extent;
        const auto add = [&](const std::string& work, const Json& ms) {
            const double seconds = seconds_[work] = 1e-3 * ms.get<double>() / sites;
            if (!(seconds > 0 && std::isfinite(seconds))) throw InputError(refusal);
        };
        for (const Json& kernel : document.at("kernels")) add(kernel.at("name"), kernel.at("ms"));
        for (const auto& [key, solver] :
             {std::pair("cg_iteration_ms", "CG"), {"bicgstab_iteration_ms", "BiCGstab"}}) {
            for (const auto& item : document.at(key).items())
                add(fmt::format("{} iteration, {}", solver,
                                item.key() == "mixed" ? "single" : item.key()),
                    item.value());
        }
    } catch (const Json::exception&) {
        throw InputError(refusal);
    }
}

double MachineSpeeds::seconds(const std::string& work) const {
    if (has(work)) return seconds_.at(work);
    throw InputError(fmt::format(
        R"({} has no time for "{}". Run `pfhmc bench --json` of this version again)", name, work));
}

}  // namespace pfhmc
