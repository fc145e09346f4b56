#pragma once

#include "corefile/process/image.h"

namespace gca {

/// How GHC's code is marked: with DW_LANG_Haskell, and by the symbols of its info tables.
constexpr GuestLanguage haskellLanguage = {.dwarfLanguage = 0x18, .symbolSuffix = "_info"};

}  // namespace gca
