#include "host/config/text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>

#include "kernels/errors.hpp"

namespace pfhmc::config_text {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t none = std::string::npos;

struct WideEncoding {
    std::size_t unit_bytes;
    bool big_endian;

    char32_t unit(std::string_view bytes, std::size_t at) const {
        char32_t value = 0;
        for (std::size_t k = 0; k < unit_bytes; ++k) {
            const std::size_t byte = big_endian ? k : unit_bytes - 1 - k;
            value = value << 8 | static_cast<unsigned char>(bytes[at + byte]);
        }
        return value;
    }

    /// JSON begins with ASCII, so the first character shows the encoding even with no mark.
    bool begins(std::string_view bytes) const {
        if (bytes.size() < unit_bytes) return false;
        const char32_t first = unit(bytes, 0);
        return first == 0xFEFF || (first > 0 && first < 0x80);
    }
};

void append_utf8(std::string& text, char32_t code) {
    constexpr std::array<char32_t, 4> lead{0x00, 0xC0, 0xE0, 0xF0};
    const int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    text += static_cast<char>(lead[more] | code >> (6 * more));
    for (int k = more - 1; k >= 0; --k) text += static_cast<char>(0x80 | (code >> (6 * k) & 0x3F));
}

std::string to_utf8(std::string_view bytes, const WideEncoding& encoding) {
    std::string text;
    std::size_t at = 0;
    const auto broken = [&] {
        return InputError(fmt::format("line {}: the UTF-{} text is broken. Save the file as UTF-8.",
                                      line_at(text, text.size()), 8 * encoding.unit_bytes));
    };
    const auto next_unit = [&] {
        if (at + encoding.unit_bytes > bytes.size()) throw broken();
        at += encoding.unit_bytes;
        return encoding.unit(bytes, at - encoding.unit_bytes);
    };
    while (at < bytes.size()) {
        char32_t code = next_unit();
        if (code >= 0xD800 && code < 0xE000) {
            const char32_t low = next_unit();
            if (code >= 0xDC00 || low < 0xDC00 || low >= 0xE000) throw broken();
            code = 0x10000 + ((code - 0xD800) << 10) + (low - 0xDC00);
        }
        if (code > 0x10FFFF) throw broken();
        append_utf8(text, code);
    }
    return text;
}

std::string with_line_feeds(std::string_view text) {
    std::string result;
    char previous = 0;
    for (const char byte : text) {
        if (byte != '\n' || previous != '\r') result += byte == '\r' ? '\n' : byte;
        previous = byte;
    }
    return result;
}

/// The length of the comment or odd space at `at`, or 0.
std::size_t extra_length(std::string_view text, std::size_t at) {
    const std::string_view rest = text.substr(at);
    if (rest.starts_with("//") || rest.starts_with('#')) {
        return std::min(rest.find('\n'), rest.size());
    }
    if (rest.starts_with("/*")) {
        const std::size_t end = rest.find("*/", 2);
        if (end != none) return end + 2;
        throw InputError(fmt::format("line {}: this /* has no closing */.", line_at(text, at)));
    }
    for (const std::string_view space : {"\u00A0"sv, "\u200B"sv, "\uFEFF"sv}) {
        if (rest.starts_with(space)) return space.size();
    }
    return 0;
}

/// The offset of the quote that closes the string opened at `at`, or the end of the text.
std::size_t closing_quote(std::string_view text, std::size_t at) {
    ++at;
    while (at < text.size() && text[at] != '"') at += text[at] == '\\' ? 2 : 1;
    return std::min(at, text.size());
}

/// The length of the first character, or 0 if it is a control character or not UTF-8.
std::size_t printable_length(std::string_view text) {
    const auto lead = static_cast<unsigned char>(text[0]);
    if (lead < 0x80) return lead >= 0x20 && lead != 0x7F ? 1 : 0;
    const std::string_view bytes = text.substr(0, std::countl_one(lead));
    char32_t code = lead & 0x7F >> bytes.size();
    for (const char byte : bytes.substr(1)) code = code << 6 | (byte & 0x3F);
    if (code < 0xA0 || (code >= 0xD800 && code < 0xE000) || code > 0x10FFFF) return 0;
    std::string encoded;
    append_utf8(encoded, code);
    return encoded == bytes ? bytes.size() : 0;
}

}  // namespace

std::string decode(std::string_view bytes) {
    constexpr std::array<WideEncoding, 4> encodings{{{4, false}, {4, true}, {2, false}, {2, true}}};
    const auto wide = std::ranges::find_if(encodings, [&](auto e) { return e.begins(bytes); });
    std::string text =
        with_line_feeds(wide == encodings.end() ? std::string(bytes) : to_utf8(bytes, *wide));
    if (text.starts_with("\uFEFF")) text.erase(0, "\uFEFF"sv.size());
    if (const std::size_t at = text.find('\0'); at != none) {
        throw InputError(
            fmt::format("line {}: has a zero byte, so this is not JSON text.", line_at(text, at)));
    }
    return text;
}

std::string blank_extras(std::string text) {
    char previous = '[';
    std::size_t comma_after_value = none;
    for (std::size_t at = 0; at < text.size(); ++at) {
        const char byte = text[at];
        if (const std::size_t length = extra_length(text, at)) {
            const auto first = text.begin() + static_cast<std::ptrdiff_t>(at);
            std::replace_if(
                first, first + length, [](char c) { return c != '\n'; }, ' ');
            at += length - 1;
        } else if (byte != ' ' && byte != '\t' && byte != '\n') {
            if ((byte == ']' || byte == '}') && comma_after_value != none) {
                text[comma_after_value] = ' ';
            }
            comma_after_value = byte == ',' && "[{,:"sv.find(previous) == none ? at : none;
            previous = byte;
            if (byte == '"') at = closing_quote(text, at);
        }
    }
    return text;
}

std::size_t line_at(std::string_view text, std::size_t offset) {
    return 1 + std::ranges::count(text.substr(0, offset), '\n');
}

std::string excerpt(std::string_view text) {
    constexpr std::size_t longest = 80;
    std::string result;
    while (!text.empty() && result.size() < longest) {
        const std::size_t length = printable_length(text);
        result += length > 0 ? std::string(text.substr(0, length))
                             : fmt::format("\\x{:02x}", static_cast<unsigned char>(text[0]));
        text.remove_prefix(std::max<std::size_t>(length, 1));
    }
    return text.empty() ? result : result + "...";
}

bool is_printable(std::string_view text) {
    while (!text.empty() && printable_length(text) > 0) text.remove_prefix(printable_length(text));
    return text.empty();
}

std::string member_path(const std::string& parent, std::string_view key) {
    return parent.empty() ? excerpt(key) : parent + "." + excerpt(key);
}

}  // namespace pfhmc::config_text
