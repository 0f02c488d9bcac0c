// From the bytes that an editor saved to plain JSON text.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace pfhmc::config_text {

/// UTF-8 with LF line ends and no byte-order mark, from UTF-8, UTF-16 or UTF-32.
/// Throws InputError.
std::string decode(std::string_view bytes);

/// Replaces comments, trailing commas and no-break spaces by spaces, so all else keeps its place.
/// Throws InputError.
std::string blank_extras(std::string text);

/// The line, from 1, of the byte at `offset`.
std::size_t line_at(std::string_view text, std::size_t offset);

/// A user's text for a message: cut if it is long, with control and non-UTF-8 bytes as \xNN.
std::string excerpt(std::string_view text);

/// Whether it is UTF-8 with no control character.
bool is_printable(std::string_view text);

/// The path of a key in messages, such as "hmc.seed".
std::string member_path(const std::string& parent, std::string_view key);

}  // namespace pfhmc::config_text
