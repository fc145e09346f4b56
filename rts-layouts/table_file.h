#pragma once

#include <string>
#include <string_view>

#include "layouts/table.h"

namespace gca {

/// Throws an InputError that names the invalid field. `Table::layout` checks the entries later. If `only` is
/// given, no other way is parsed.
Table parseTable(std::string_view json, std::optional<Way> only = {});

/// One entry a line, so that two tables compare well with `diff`.
std::string formatTable(const Table& table);

}  // namespace gca
