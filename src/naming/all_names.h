#pragma once

#include "corefile/dwarf/described_code.h"
#include "naming/named_file.h"

namespace gca {

struct AllNames {
  /// In order. Code of which nothing is known is left out.
  std::vector<DescribedCode> code;
  /// Of Haskell functions, thunks and return addresses, and of C functions.
  uint64_t places = 0;
  uint64_t withFunction = 0;
  uint64_t withLine = 0;
};

/// Names all of a file's code. `rebuilt` is what its namer was given, and may be null.
AllNames findAllNames(NamedFile& file, RebuiltNames* rebuilt);

}  // namespace gca
