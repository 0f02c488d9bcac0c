#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <utility>

#include "host/action/rank_plan.hpp"
#include "host/config/names.hpp"
#include "host/engine.hpp"
#include "host/run/leg_review.hpp"
#include "host/tune/inheritance.hpp"
#include "kernels/errors.hpp"
#include "kernels/lattice/lattice.hpp"
#include "tools/cli/commands.hpp"

namespace pfhmc {
namespace {

/// The paper's arrays: the drift before each step, and each term's kick at it. They can hold 10⁸
/// numbers, so they are printed a term at a time, as the last member of an open document.
void print_schedule_arrays(const Schedule& schedule, std::size_t terms, const Printer& printer) {
    std::vector<double> sizes;
    for (const Step& step : schedule) sizes.push_back(step.drift);
    printer.part_of_document("  \"schedule\": {\n    \"T\": " + json_text(sizes) +
                             ",\n    \"S\": [");
    for (std::size_t term = 0; term < terms; ++term) {
        for (std::size_t s = 0; s < schedule.size(); ++s) {
            sizes[s] = 0;
            for (const Kick& kick : schedule[s].kicks) {
                if (std::cmp_equal(kick.term, term)) sizes[s] = kick.size;
            }
        }
        printer.part_of_document((term == 0 ? "\n      " : ",\n      ") + json_text(sizes));
    }
    printer.part_of_document("\n    ]\n  }\n}\n");
}

std::string schedule_text(const Schedule& schedule, const std::vector<TermPlan>& terms) {
    constexpr std::size_t shown = 8;
    std::string text = fmt::format("\nmerged schedule: {} steps, a palindrome\n", schedule.size());
    for (std::size_t s = 0; s < std::min(shown, schedule.size()); ++s) {
        text += fmt::format("  T {:<11.5g} S", schedule[s].drift);
        for (const Kick& kick : schedule[s].kicks) {
            text += fmt::format("  {} {:.5g}", terms[kick.term].name, kick.size);
        }
        text += "\n";
    }
    return text + (schedule.size() > shown ? "  … (--json has them all)\n" : "");
}

}  // namespace

void command_check(const CheckOptions& options, Communicator& world) {
    const Config config = with_inherited_choices(load_config(options.config, world), world);
    inspect_start_file(config, world);
    const std::vector<TermPlan> terms = plan_terms(config);
    const Schedule schedule = schedule_of(terms, config.hmc.length);
    const std::vector<int> evaluations = force_evaluations(schedule);

    const bool follows_grid = config.machine.grid && world.size() == 1;
    const int ranks =
        options.ranks.value_or(follows_grid ? volume(*config.machine.grid) : world.size());
    const Backend backend = config.machine.backend == Backend::Cpu ? Backend::Cpu : Backend::Cuda;
    const auto [grid, local, sizes, memory] = plan_ranks(config, ranks, backend);
    const std::size_t halo_single = sizes.spinor_halo(Precision::Single);
    const std::size_t halo_double = sizes.spinor_halo(Precision::Double);

    std::string text =
        fmt::format("{:<26} {:<14} {:>6} {:>7}  action\n", "term", "scheme", "steps", "forces");
    Json term_list = Json::array();
    for (std::size_t k = 0; k < terms.size(); ++k) {
        const TermIntegration& integration = terms[k].config.integration;
        const std::string scheme = scheme_name(integration.scheme);
        text += fmt::format("{:<26} {:<14} {:>6} {:>7}  {}\n", terms[k].name, scheme,
                            integration.steps, evaluations[k], terms[k].formula);
        term_list.push_back({{"name", terms[k].name},
                             {"scheme", scheme},
                             {"steps", integration.steps},
                             {"evaluations", evaluations[k]},
                             {"action", terms[k].formula}});
    }
    if (config.hmc.tune) {
        text += fmt::format(
            "The run chooses what the config leaves open, up to trajectory {}. These are "
            "stand-ins.\n",
            config.hmc.tune->until);
    }
    text += schedule_text(schedule, terms);
    text += fmt::format("\nlattice  {}\ngrid     {}, with {} on each rank\n",
                        to_string(config.lattice), to_string(grid), to_string(local));
    text += fmt::format("memory   {} for each {}, {} a site\n", describe_bytes(memory),
                        backend == Backend::Cuda ? "GPU" : "rank",
                        describe_bytes(static_cast<double>(memory) / volume(local)));
    text +=
        fmt::format("halos    {} sent by each rank in a hop in single precision, {} in double\n",
                    describe_bytes(halo_single), describe_bytes(halo_double));

    const Printer printer(options.json, world);
    for (const std::string& warning : review_folder(config, world)) printer.warn(warning);
    printer.text(text);
    if (!options.json) return;
    const ErrorCoefficients errors = error_coefficients(schedule);
    std::string head =
        json_text({{"lattice", config.lattice},
                   {"ranks", ranks},
                   {"grid", grid},
                   {"local_lattice", local},
                   {"memory_bytes", memory},
                   {"halo_bytes", {{"single", halo_single}, {"double", halo_double}}},
                   {"terms", term_list},
                   {"error_coefficients", {{"B", errors.b}, {"A", errors.a}}}},
                  2);
    head.replace(head.rfind("\n}"), 2, ",\n");
    printer.part_of_document(head);
    print_schedule_arrays(schedule, terms.size(), printer);
}

}  // namespace pfhmc
