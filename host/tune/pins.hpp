// The settings of a config that the tuner has to leave as they are.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "host/config/config.hpp"

namespace pfhmc {

enum class Setting {
    Ellipse,
    Orders,
    Masses,
    Scheme,
    Steps,
    Method,
    ForceTolerance,
    ActionTolerance,
    Precision,
    Kinds
};

class Pins {
public:
    /// Each word is a setting's name, "filters", or TERM:SETTING with a term's name in the config.
    /// Throws InputError.
    Pins(const std::vector<std::string>& words, const Config& config);

    /// For all terms.
    bool holds(Setting setting) const { return everywhere_.contains(setting); }
    bool holds(Setting setting, std::size_t term) const {
        return holds(setting) || on_terms_.contains({setting, term});
    }

    /// Opens to the tuner what is not pinned. Of a config with hmc.tune that is no more than it has
    /// open already, and another keeps a precision, a slack or an action tolerance that it sets.
    Config open_the_rest(Config config) const;
    OpenSplitting open_splitting() const;

private:
    void add(const std::string& word, const Config& config);

    std::set<Setting> everywhere_;
    std::set<std::pair<Setting, std::size_t>> on_terms_;
};

}  // namespace pfhmc
