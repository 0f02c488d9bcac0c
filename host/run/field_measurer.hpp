// Gauge files that are to be measured: what each is of, and how it is measured.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "host/folder/folder_labels.hpp"
#include "host/io/gauge_file.hpp"
#include "host/records_json.hpp"
#include "host/simulation.hpp"

namespace pfhmc {

struct MeasureJob {
    std::vector<std::filesystem::path> files;
    /// What is measured. Its lattice and seed yield to those of each file.
    Config config;
    /// If not, the config only holds defaults, and says nothing of the fields' action.
    bool has_action = true;
    bool overrides_seed = false;
    std::optional<int> source_time;
    /// For files that do not state theirs.
    std::optional<Extents> lattice;
    bool ignore_plaquette = false;
    /// Whether the config's weight applies to fields that have no label.
    bool trust_weights = false;
    /// Whether a folder numbers the files as they are given.
    bool in_order = false;
    /// Each gets one line, and may be called on every rank.
    std::function<void(const std::string&)> note = [](const std::string&) {};
    std::function<void(const std::string&)> warn = [](const std::string&) {};
};

struct FieldFile {
    std::filesystem::path path;
    GaugeFileInfo info;  ///< its label is completed from its run and from the config
    /// From our own label, else the name, else the header or the folder's name: other codes'
    /// headers often have one number for all fields.
    std::optional<std::int64_t> trajectory;
    /// The same without the folder's name, on which no result may depend.
    std::optional<std::int64_t> own_number{};
    /// Why the config's weight may not be this field's; empty where it is.
    std::string weight_doubt{};
};

/// One among several files that cannot be measured.
struct BadFile {
    std::filesystem::path path;
    std::string error;
};

/// Collective throughout.
class FieldMeasurer {
public:
    /// Checks the header of every file.
    FieldMeasurer(MeasureJob job, Communicator& world);

    const MeasureJob& job() const { return job_; }
    /// Those whose header is sound.
    const std::vector<FieldFile>& files() const { return files_; }
    /// The job's config, with this file's lattice and seed.
    Config config_for(const FieldFile& file) const;

    /// Reads the links. Gives nothing for a file that is left out.
    std::optional<LinkAverages> load(const FieldFile& file);
    /// Measures the links last loaded, which are this file's.
    Measurements measure(const FieldFile& file, const std::function<void(double)>& progress = {});
    /// The measurements, and `weight_applies` beside a weight.
    static Json result_json(const FieldFile& file, const Measurements& measurements);

    /// Warns, and lists the file as bad. A file that was given alone is an InputError instead.
    void leave_out(const std::filesystem::path& path, const std::string& error);
    const std::vector<BadFile>& bad_files() const { return bad_files_; }
    Json bad_files_json() const;
    bool is_flawless() const { return bad_files_.empty() && failures_.empty(); }
    /// For the end of the job. Throws RunError if a measurement has failed, or else InputError
    /// if there are bad files.
    void report_flaws() const;

    void warn_once(const std::string& warning);
    std::string backend() const { return backend_; }

private:
    FieldFile inspect(const std::filesystem::path& path);
    void take_label_of_run(FieldFile& file);
    void number_the_rest();
    std::string doubt_of_weight(const FieldFile& file) const;
    void compare_actions(const FieldFile& file);

    MeasureJob job_;
    Communicator& world_;
    FolderLabels labels_;  ///< on rank 0
    std::vector<FieldFile> files_;
    std::vector<BadFile> bad_files_;
    std::vector<std::string> failures_;
    std::set<std::string> warned_;
    Config loaded_;
    std::unique_ptr<Simulation> simulation_;
    std::string backend_;
};

}  // namespace pfhmc
