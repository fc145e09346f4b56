#include "runtime/discover/haskell_code.h"

#include <algorithm>

namespace gca {
namespace {

/// A top-level function or thunk has a closure in the data, which points at its code and info table. A C
/// function that a table of pointers leads to may look so by chance, but then it has an unwind table.
bool hasStaticClosure(const Rts& rts, const Module& module, const Segment& data) {
  bool found = false;
  const Address start = module.fromFile(data.address);
  rts.memory().scanWords({start, start + data.bytes.size()}, [&](Address, Address header) {
    const InfoTable* info = module.range.contains(header) ? rts.info(header) : nullptr;
    found = info != nullptr &&
            (info->type == ClosureType::FUN_STATIC || info->type == ClosureType::THUNK_STATIC) &&
            info->nonPointers == 0 && !module.image->unwindTables().covers(module.toFile(info->entry));
    return !found;
  });
  return found;
}

}  // namespace

bool holdsHaskellCode(const Rts& rts, const Module& module) {
  // GHC's own names for libraries still tell where the file, or the data in the core, is missing.
  if (&module == rts.module() || module.isExecutable ||
      startsWithAny(baseName(module.path), {"libHS", "libghc_"}))
    return true;
  return module.image && std::ranges::any_of(module.image->segments(), [&](const Segment& segment) {
           return segment.writable && hasStaticClosure(rts, module, segment);
         });
}

}  // namespace gca
