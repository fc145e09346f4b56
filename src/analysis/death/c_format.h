#pragma once

#include <span>

#include "corefile/memory/memory.h"

namespace gca {

/// What `printf` would have written, given the addresses of its arguments in `slots`. Widths are ignored.
/// Returns nothing if a directive is not for an integer, a pointer or a string, or if an argument cannot be
/// read.
std::optional<std::string> formatAsC(std::string_view format, std::span<const Address> slots,
                                     const Memory& memory);

/// Finds text in `bytes` that `printf` could have produced from `format`. The format must start and end with
/// literal text, to delimit the match.
std::optional<std::string> findFormatted(std::string_view format, std::string_view bytes);

}  // namespace gca
