#pragma once

#include <string>
#include <string_view>

#include "layouts/table.h"

namespace gca {

/// Throws InputError, which names the field at fault. Entries are checked later, by `Table::layout`.
/// With `only`, the other ways are left out.
Table parseTable(std::string_view json, std::optional<Way> only = {});

/// One entry a line, so that two tables compare well with `diff`.
std::string formatTable(const Table& table);

}  // namespace gca
