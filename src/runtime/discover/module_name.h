#pragma once

#include <string_view>

namespace gca {

/// Whether `name` is spelled like a Haskell module: "Data.Map.Strict".
bool isModuleName(std::string_view name);

}  // namespace gca
