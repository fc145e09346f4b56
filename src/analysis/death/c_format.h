#pragma once

#include <span>

#include "corefile/memory/memory.h"

namespace gca {

/// What `printf` would have written, from the words at `slots` in the process. Widths are ignored. Nothing if
/// a directive is not for an integer, a pointer or a string, or if an argument cannot be read.
std::optional<std::string> formatAsC(std::string_view format, std::span<const Address> slots,
                                     const Memory& memory);

/// The text in `bytes` that `printf` could have made of `format`, if it shows where that starts and ends.
std::optional<std::string> findFormatted(std::string_view format, std::string_view bytes);

}  // namespace gca
