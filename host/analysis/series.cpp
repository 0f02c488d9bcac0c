#include "host/analysis/series.hpp"

#include <fmt/format.h>

#include <map>

#include "host/analysis/folder_checks.hpp"
#include "host/analysis/json_lines.hpp"
#include "host/folder/folder_files.hpp"
#include "host/folder/run_record.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {
namespace {

using json_lines::flag;
using json_lines::number;

class SeriesBuilder {
public:
    explicit SeriesBuilder(std::int64_t skip) : skip_(skip) {}

    ChainSeries finish() { return std::move(series_); }

    void add_record(const Json& record) {
        const std::int64_t trajectory = json_lines::count(record, "trajectory");
        if (trajectory < 1) throw InputError("\"trajectory\" is not a count from 1");
        if (series_.last > 0 && trajectory - 1 != series_.last) {
            throw InputError(fmt::format("trajectory {} follows {}", trajectory, series_.last));
        }
        series_.last = trajectory;
        const bool is_warmup = record.contains("warmup") && flag(record, "warmup");
        if (is_warmup) series_.warmup.push_back(trajectory);
        if (trajectory <= skip_ || is_warmup) {
            ++series_.left_out;
            return;
        }

        std::map<std::string, int> uses;
        for (const Json& term : json_lines::list(record, "terms")) {
            std::string name = json_lines::text(term, "name");
            if (const int use = ++uses[name]; use > 1) name += fmt::format(" #{}", use);
            add_term(name, term);
        }
        series_.trajectory.push_back(trajectory);
        series_.accepted.push_back(flag(record, "accepted") ? 1 : 0);
        series_.dH.push_back(number(record, "dH"));
        series_.plaquette.push_back(number(record, "plaquette"));
        series_.seconds.push_back(number(record, "seconds"));
        series_.n_mat.push_back(number(record, "n_mat"));
        series_.hops.push_back(number(record, "hops"));
        if (record.contains("reversibility")) {
            const Json& found = record.at("reversibility");
            series_.reversibility[trajectory] = {number(found, "dH"), number(found, "links")};
        }
    }

private:
    void add_term(const std::string& name, const Json& record) {
        const auto [place, is_new] = term_index_.try_emplace(name, series_.terms.size());
        if (is_new) series_.terms.emplace_back().name = name;
        TermSeries& term = series_.terms[place->second];
        term.rows.push_back(series_.trajectory.size());
        term.evaluations.push_back(number(record, "evaluations"));
        term.n_mat.push_back(number(record, "n_mat"));
        term.force_avg.push_back(number(record, "force_avg"));
        term.force_max.push_back(number(record, "force_max"));
    }

    std::int64_t skip_;
    std::map<std::string, std::size_t> term_index_;
    ChainSeries series_;
};

File open_history(const std::filesystem::path& directory) {
    try {
        // Reading the record refuses a newer release's folder. A history may also stand alone.
        const std::filesystem::path record = directory / run_record_name;
        std::error_code ignored;
        if (std::filesystem::exists(record, ignored)) {
            RunRecord whole(record);
            read_whole_record(whole, record);
        }
        return {directory / history_name, File::Mode::Read};
    } catch (const RunError& error) {
        throw InputError(
            fmt::format("{} is not the folder of a run: {}", directory.string(), error.what()));
    }
}

}  // namespace

ChainSeries read_series(const std::filesystem::path& directory, std::int64_t skip) {
    SeriesBuilder builder(skip);
    std::string damage = json_lines::read(open_history(directory),
                                          [&](const Json& line) { builder.add_record(line); });
    ChainSeries series = builder.finish();
    series.damage = std::move(damage);
    return series;
}

}  // namespace pfhmc
