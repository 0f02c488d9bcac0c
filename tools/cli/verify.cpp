#include "host/hmc/verify.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "tools/cli/backend_notice.hpp"
#include "tools/cli/commands.hpp"

namespace pfhmc {

void command_verify(const VerifyOptions& options, Communicator& world) {
    const Config config = load_config(options.config, world);
    const Printer printer(options.json, world);
    announce_fallback(config.machine.backend, printer, world);
    Json checks = Json::array();
    std::string failed;
    verify(config, world, [&](const Check& check) {
        const std::string line =
            fmt::format("{:<6} {:<44} {:9.2e}  (limit {:.1e})", check.passed() ? "ok" : "FAILED",
                        check.name, check.value, check.limit);
        options.json ? printer.note(line) : printer.text(line + "\n");
        checks.push_back({{"name", check.name},
                          {"passed", check.passed()},
                          {"value", check.value},
                          {"limit", check.limit}});
        if (!check.passed()) failed += (failed.empty() ? "" : "; ") + check.name;
    });
    printer.document({{"passed", failed.empty()}, {"checks", checks}});
    if (!failed.empty()) throw RunError("checks failed: " + failed);
    printer.text(fmt::format("All {} checks passed.\n", checks.size()));
}

}  // namespace pfhmc
