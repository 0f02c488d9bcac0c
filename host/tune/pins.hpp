// The settings of a config that the tuner has to leave as they are.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "host/config/config.hpp"

namespace pfhmc {

enum class Setting;

class Pins {
public:
    /// Each word is a setting's name, "filters", or TERM:SETTING with a term's name in the config.
    /// Throws InputError.
    Pins(const std::vector<std::string>& words, const Config& config);

    static constexpr std::size_t all_terms = -1;
    /// For a key's name, or a word for a part of the splitting.
    bool holds(std::string_view name, std::size_t term = all_terms) const {
        return pinned_.contains({name, all_terms}) || pinned_.contains({name, term});
    }
    bool holds(Setting setting, std::size_t term = all_terms) const;  ///< as in earlier releases

    /// Opens to the tuner what is not pinned. For a config with hmc.tune that is no more than it
    /// has open already, and another keeps a precision, a slack or an action tolerance that it
    /// sets.
    Config open_the_rest(Config config) const;
    OpenSplitting open_splitting() const;

private:
    void add(const std::string& word, const Config& config);

    std::set<std::pair<std::string_view, std::size_t>> pinned_;
};

}  // namespace pfhmc
