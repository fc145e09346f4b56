#pragma once

#include "corefile/process/image.h"

namespace gca {

/// How to recognise GHC's code: by DW_LANG_Haskell, and by the suffix of its info tables' symbols.
constexpr GuestLanguage haskellLanguage = {.dwarfLanguage = 0x18, .symbolSuffix = "_info"};

}  // namespace gca
