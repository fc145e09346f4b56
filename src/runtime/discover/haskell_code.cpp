#include "runtime/discover/haskell_code.h"

#include <algorithm>

namespace gca {
namespace {

/// A top-level function or thunk has a static closure, which points at its code and info table. A C function
/// in a table of pointers may look the same by chance, but it has an unwind table.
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
  // GHC's library names still identify Haskell code if the file, or its data in the core, is missing.
  if (&module == rts.module() || module.isExecutable ||
      startsWithAny(baseName(module.path), {"libHS", "libghc_"}))
    return true;
  return module.image && std::ranges::any_of(module.image->segments(), [&](const Segment& segment) {
           return segment.writable && hasStaticClosure(rts, module, segment);
         });
}

}  // namespace gca
