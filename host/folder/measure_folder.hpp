// The folder that `pfhmc measure --output` fills: measure.json says what is measured and of what,
// and measurements.jsonl has a line for each field, in the order in which they were done.
//
// The calls of MeasureFolder that are not const are collective.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <nlohmann/json.hpp>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "host/config/config.hpp"
#include "host/folder/folder_lock.hpp"
#include "host/folder/measure_journal.hpp"
#include "host/io/field_label.hpp"
#include "host/records_json.hpp"
#include "kernels/communication/communicator.hpp"

namespace pfhmc {

/// What measure.json says of the fields.
struct MeasuredEnsemble {
    Extents lattice{};
    bool open = false;
    FieldLabel label;
    std::string settings;  ///< JSON: the action_identity() that they were measured with, and more
    /// A warning for a measure.json or a line of the journal that fails its checks.
    std::vector<std::string> warnings{};
};

/// Local. Throws InputError if the folder's measure.json cannot be read or is of a newer version.
MeasuredEnsemble read_measured_ensemble(const std::filesystem::path& folder);

/// Tells that a file was measured, without reading its links.
struct FileStamp {
    std::string path;  ///< absolute, and as JSON holds it
    std::int64_t modified = 0;

    bool operator==(const FileStamp&) const = default;
};

/// Local. The path as a stamp has it.
std::string stamped_path(const std::filesystem::path& file);
/// Collective. Throws InputError for a file that is not there.
FileStamp stamp_of(const std::filesystem::path& file, Communicator& world);

class MeasureFolder {
public:
    struct Done {
        FileStamp stamp;
        double plaquette = 0;
        double link_trace = 0;
        bool has_failed = false;  ///< in one of its measurements
    };

    /// Makes and locks the folder. Throws InputError if it is a run's, or if it was begun with
    /// other settings of `config` or on fields of another action than the label's. `warn` hears, on
    /// rank 0, what was amiss in the folder and has been put right.
    MeasureFolder(std::filesystem::path folder, const Config& config, const FieldLabel& label,
                  GuardedJournal::Warn warn, Communicator& world);

    /// The seed of the folder's first field, if pfhmc made that.
    std::optional<std::uint64_t> seed() const { return seed_; }
    /// By the fields' numbers.
    const std::map<std::int64_t, Done>& done() const { return done_; }
    /// The number of the file that was measured under this very stamp.
    std::optional<std::int64_t> number_of(const FileStamp& stamp) const;

    /// `line` has the trajectory, the plaquette and the link trace. It is on the disk on return,
    /// in place of an earlier line of that number.
    void append(const FileStamp& stamp, Json line);
    /// Marks the weights of these fields as ones that apply.
    void apply_weights(const std::set<std::int64_t>& numbers);

private:
    std::string open();
    void guard_lock_and_record();
    void remember(const Json& line);

    std::filesystem::path folder_;
    Json record_;
    Communicator& world_;
    GuardedJournal::Warn warn_;
    std::optional<std::uint64_t> seed_;
    std::map<std::int64_t, Done> done_;
    std::map<std::pair<std::string, std::int64_t>, std::int64_t> numbers_;  ///< by their stamps
    // On rank 0.
    std::optional<FolderLock> lock_;
    std::string record_text_;
    std::optional<MeasureJournalWriter> journal_;
};

}  // namespace pfhmc
