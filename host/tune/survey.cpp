#include "host/tune/survey.hpp"

namespace pfhmc {

Survey side_by_side(const std::vector<Survey>& parts) {
    Survey joined;
    for (std::size_t k = 0; k < parts.size(); ++k) {
        joined.terms.push_back(parts[k].terms.at(0));
        joined.around_forces = parts[k].around_forces;
        joined.brackets.emplace_back(parts.size())[k] = parts[k].brackets.at(0).at(0);
    }
    return joined;
}

}  // namespace pfhmc
