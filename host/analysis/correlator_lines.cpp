#include "host/analysis/correlator_lines.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "host/analysis/json_lines.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {
namespace {

using Sources = std::vector<SourceCorrelators>;

void check_shapes(const Sources& sources, const Sources& model) {
    const auto fits = [&](const SourceCorrelators& source) {
        const auto& [time, pion, axial] = source;
        return time >= 0 && time < std::ssize(pion) && pion.size() == model.front().pion.size() &&
               axial.size() == model.front().axial.size() &&
               (axial.empty() || axial.size() == pion.size());
    };
    if (sources.size() != model.size() || !std::ranges::all_of(sources, fits))
        throw InputError("a source's time and the lengths of its correlators do not fit");
}

Sources read_sources(const Json& list) {
    if (!list.is_array()) throw InputError("the sources are no list");
    Sources sources;
    for (const Json& source : list) {
        sources.push_back({static_cast<int>(json_lines::count(source, "time")),
                           json_lines::numbers(source, "pion"),
                           json_lines::numbers(source, "axial")});
    }
    return sources;
}

MesonCorrelators read_meson(const Json& entry, int i, int j) {
    MesonCorrelators meson{{i, j}, read_sources(json_lines::list(entry, "sources"))};
    if (json_lines::list(entry, "quarks") != Json(meson.quarks) || meson.sources.empty())
        throw InputError(R"("mesons" does not have the sources of every pair of quarks, in order)");
    if (!entry.contains("derivatives")) return meson;
    const Json& derivatives = json_lines::list(entry, "derivatives");
    if (derivatives.size() != 2) throw InputError(R"("derivatives" are not those of two quarks)");
    for (const int k : {0, 1}) {
        meson.derivatives[k] = read_sources(derivatives[k]);
        check_shapes(meson.derivatives[k], meson.sources);
    }
    return meson;
}

void read_mesons(const Json& line, MeasuredField& field) {
    for (const Json& quark : json_lines::list(line, "valence_quarks")) {
        field.valence_quarks.push_back(
            {json_lines::number(quark, "kappa"),
             quark.contains("mu") ? json_lines::number(quark, "mu") : 0,
             quark.contains("is_split") && json_lines::flag(quark, "is_split")});
    }
    const Json& mesons = json_lines::list(line, "mesons");
    const std::size_t quarks = field.valence_quarks.size();
    if (quarks == 0 || 2 * mesons.size() != quarks * (quarks + 1))
        throw InputError(R"("mesons" does not have every pair of "valence_quarks")");
    for (int i = 0; i < std::ssize(field.valence_quarks); ++i) {
        for (int j = i; j < std::ssize(field.valence_quarks); ++j) {
            field.mesons.push_back(read_meson(mesons[field.mesons.size()], i, j));
            check_shapes(field.mesons.back().sources, field.mesons.front().sources);
        }
    }
}

}  // namespace

std::vector<int> by_mass(const std::vector<ValenceQuark>& quarks) {
    std::vector<int> order(quarks.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order,
                             [&](int a, int b) { return quarks[a].is_lighter_than(quarks[b]); });
    return order;
}

std::optional<int> strange_among(const std::vector<ValenceQuark>& quarks) {
    const std::vector<int> order = by_mass(quarks);
    if (order.size() < 2) return std::nullopt;
    const auto heavier = std::ranges::find_if(
        order, [&](int k) { return quarks[order[0]].is_lighter_than(quarks[k]); });
    if (heavier == order.end() && quarks[order[0]] != quarks[order[1]]) return std::nullopt;
    const int strange = heavier != order.end() ? *heavier : order[1];
    return quarks[strange].is_split ? std::nullopt : std::optional(strange);
}

std::size_t place_of_pair(int i, int j, std::size_t quarks) {
    const auto first = static_cast<std::size_t>(std::min(i, j));
    return first * (2 * quarks - first - 1) / 2 + std::max(i, j);
}

void read_correlators(const Json& line, MeasuredField& field) {
    if (line.contains("sources")) {
        field.sources = read_sources(json_lines::list(line, "sources"));
    } else if (line.contains("pion")) {  // version 1 had a point at the origin
        field.sources.push_back({0, json_lines::numbers(line, "pion"), {}});
    }
    check_shapes(field.sources, field.sources);
    if (!line.contains("mesons")) return;
    read_mesons(line, field);
    field.action_derivatives = json_lines::numbers(line, "action_derivatives");
    if (!field.sources.empty()) return;
    const int lightest = by_mass(field.valence_quarks).front();
    field.stands_for_pion = field.valence_quarks[lightest];
    field.sources =
        field.mesons[place_of_pair(lightest, lightest, field.valence_quarks.size())].sources;
}

}  // namespace pfhmc
