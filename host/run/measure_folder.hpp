// The folder that `pfhmc measure --output` fills: measure.json says what is measured and of what,
// and measurements.jsonl has a line for each field, in the order in which they were done.
//
// Every call but find() and number_in_order() is collective.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>

#include "host/config/config.hpp"
#include "host/io/field_label.hpp"
#include "host/records_json.hpp"
#include "host/run/folder_lock.hpp"
#include "kernels/communication/communicator.hpp"

namespace pfhmc {

/// What measure.json says of the fields.
struct MeasuredEnsemble {
    Extents lattice{};
    bool open = false;
    FieldLabel label;
    std::string settings;  ///< JSON: the action_identity() that they were measured with, and more
};

/// Local. Throws InputError if the folder's measure.json is damaged or of a newer version.
MeasuredEnsemble read_measured_ensemble(const std::filesystem::path& folder);

/// Tells that a file was measured, without reading its links.
struct FileStamp {
    std::string path;  ///< absolute, and as JSON holds it
    std::int64_t modified = 0;

    bool operator==(const FileStamp&) const = default;
};

FileStamp stamp_of(const std::filesystem::path& file, Communicator& world);

class MeasureFolder {
public:
    struct Done {
        FileStamp stamp;
        double plaquette = 0;
    };

    /// Makes and locks the folder. Throws InputError if it is a run's, or if it was begun with
    /// other settings of `config` or on fields of another action than the label's.
    MeasureFolder(std::filesystem::path folder, const Config& config, const FieldLabel& label,
                  Communicator& world);

    /// Null if that trajectory is still to do.
    const Done* find(std::int64_t trajectory) const;
    /// The number that this file has in the folder, or else the one after the last.
    std::int64_t number_in_order(const FileStamp& stamp) const;
    /// `line` has the trajectory and the plaquette. It is on the disk on return.
    void append(const FileStamp& stamp, Json line);

private:
    std::string open();
    void remember(const Json& line);

    std::filesystem::path folder_;
    Json record_;
    Communicator& world_;
    std::map<std::int64_t, Done> done_;
    // On rank 0.
    std::optional<FolderLock> lock_;
    std::optional<File> journal_;
};

}  // namespace pfhmc
