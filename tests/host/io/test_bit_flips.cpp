// Each bit of what we store is flipped in turn. Reading then refuses, warns, or finds all as it
// was.
#include <fmt/format.h>

#include "host/config/label.hpp"
#include "host/folder/folder_files.hpp"
#include "host/folder/measure_folder.hpp"
#include "host/io/checksum.hpp"
#include "host/io/label_record.hpp"
#include "host/io/lime.hpp"
#include "tests/host/io/fixtures.hpp"
#include "tests/support/catch.hpp"

namespace pfhmc::test {
namespace {

/// After each flip `is_right` must be true or throw InputError. Of the bytes from `sparse_from` to
/// `sparse_to`, every 997th is taken.
void check_flips(const std::filesystem::path& path, const std::function<bool()>& is_right,
                 std::size_t sparse_from = 0, std::size_t sparse_to = 0) {
    REQUIRE(is_right());
    File file(path, File::Mode::Update);
    const std::string bytes = file.read_text_at(0, file.size());
    std::string wrong;
    for (std::size_t i = 0; i < bytes.size(); ++i) {
        if (i >= sparse_from && i < sparse_to && i % 997 != 0) continue;
        for (int bit = 0; bit < 8; ++bit) {
            file.write_text_at(i, std::string(1, static_cast<char>(bytes[i] ^ 1 << bit)));
            try {
                if (!is_right()) wrong += fmt::format(" {}.{}", i, bit);
            } catch (const InputError&) {
                continue;
            }
        }
        file.write_text_at(i, bytes.substr(i, 1));
    }
    INFO("unseen, as byte.bit:" << wrong);
    CHECK(wrong.empty());
}

/// The averages would take most of the time, and the links are compared anyway.
struct KnownAveragesStore final : MemoryStore {
    using MemoryStore::MemoryStore;
    LinkAverages averages() override { return known; }
    LinkAverages known{};
};

Config sample_config() {
    Config config;
    config.lattice = smallest;
    config.gauge.beta = 5.6;
    config.hmc.seed = 12;
    config.output.ensemble = "A 1";
    return config;
}

WriteOptions with_label(WriteOptions options) {
    options.trajectory = 20;
    options.label = field_label(sample_config(), 20);
    return options;
}

TEST_CASE("no flipped bit of a gauge file or a checkpoint passes unseen") {
    const WriteOptions options =
        with_label(GENERATE(options_for(GaugeFormat::Ildg), options_for(GaugeFormat::Nersc),
                            checkpoint_options("state")));
    const Field field = random_field(smallest, 1);
    const std::string bytes = bytes_of(field, options);
    const ScratchFile file;
    file.set_bytes(bytes);
    const auto alone = Communicator::single();
    Field copy(smallest);
    KnownAveragesStore store(copy, *alone);
    store.known = field.averages();
    CHECK(read_gauge_file(file.path(), store, *alone).warnings.empty());

    const auto is_right = [&] {
        const GaugeFileInfo info = read_gauge_file(file.path(), store, *alone);
        if (copy.reals != field.reals || info.checkpoint != options.checkpoint) return false;
        if (info.label == options.label && info.trajectory == 20) return true;
        return !info.warnings.empty() && info.label.action.empty() && !info.label.seed;
    };
    const std::size_t links = options.format == GaugeFormat::Nersc
                                  ? bytes.find("END_HEADER\n") + 11
                                  : bytes.find("ildg-binary-data") + 128;
    check_flips(file.path(), is_right, links, links + 8 * field.reals.size());
}

TEST_CASE("a label of release 0.2.0, with no CRC, is read and held against the header") {
    const WriteOptions options =
        with_label(options_for(GENERATE(GaugeFormat::Ildg, GaugeFormat::Nersc)));
    const std::string crc = io::crc_digits(io::encode_label(options.label, 20));
    const std::string old =
        replaced(bytes_of(unit_field(smallest), options),
                 options.format == GaugeFormat::Nersc
                     ? "PFHMC_LABEL_CRC32 = " + crc + "\n"
                     : io::lime_record("pfhmc-label-crc32", crc, io::LimePlace::Only),
                 "");
    const auto info_of = [](const std::string& bytes) {
        const ScratchFile file;
        file.set_bytes(bytes);
        return inspect_gauge_file(file.path(), std::nullopt, *Communicator::single());
    };
    CHECK((info_of(old).label == options.label && info_of(old).warnings.empty()));
    for (const auto& [from, to] : {std::pair{"\"trajectory\":20", "\"trajectory\":21"},
                                   {"\"A 1\"", "\"A 3\""},
                                   {"\"seed\"", "\"sead\""},
                                   {"[4,4", "[6,4"}}) {
        const GaugeFileInfo info = info_of(replaced(old, from, to));
        CHECK((info.label.action.empty() && info.trajectory == 20 && info.warnings.size() == 1));
    }
}

TEST_CASE("no flipped bit of a folder of measurements passes unseen") {
    const ScratchFolder scratch;
    const std::filesystem::path folder = scratch.path() / "out";
    const Config config = sample_config();
    const FieldLabel label = field_label(config, 1);
    {
        const auto alone = Communicator::single();
        MeasureFolder filled(
            folder, config, label, [](const std::string& text) { FAIL(text); }, *alone);
        for (const int number : {1, 3}) {
            filled.append({"conf", number},
                          {{"trajectory", number}, {"plaquette", 0.5625}, {"link_trace", -0.25}});
        }
    }
    const MeasuredEnsemble sound = read_measured_ensemble(folder);
    REQUIRE((sound.warnings.empty() && sound.label.seed == 12));
    const auto record_is_right = [&] {
        const MeasuredEnsemble found = read_measured_ensemble(folder);
        return !found.warnings.empty() ||
               (found.label == sound.label && found.settings == sound.settings);
    };
    check_flips(folder / measure_record_name, record_is_right);

    const auto journal_is_right = [&] {
        std::string found;
        const MeasureJournal journal =
            read_measure_journal(folder / measurements_name, [&](const Json& line) {
                for (const char* key :
                     {"trajectory", "plaquette", "link_trace", "file", "modified"})
                    found += line.at(key).dump() + " ";
            });
        const std::string first = "1 0.5625 -0.25 \"conf\" 1 ";
        return found == (journal.torn_bytes > 0 ? first : first + "3 0.5625 -0.25 \"conf\" 3 ");
    };
    check_flips(folder / measurements_name, journal_is_right);
}

}  // namespace
}  // namespace pfhmc::test
