#pragma once

#include <map>

#include "analysis/trace/break_tables.h"
#include "analysis/trace/bytecode_names.h"
#include "naming/namer.h"
#include "runtime/stacks/stg_stack.h"

namespace gca {

/// Names the frames that only say which code they are for by a closure that they hold.
class BytecodeSites {
 public:
  /// Names are taken from `known`, and new ones are added to it. It may be null.
  BytecodeSites(const Rts* rts, Namer& namer, BytecodeNames* known)
      : rts_(rts), namer_(namer), known_(known) {}

  /// The namer's site, with the name of the interpreted code that goes on when the frame is returned to, or
  /// of the function that a collection has kept from starting.
  SitePointer siteOf(const StgFrame& frame);

 private:
  /// For a frame of `-forig-thunk-info`, the thunk that it remembers. Null for any other.
  SitePointer originalThunk(const StgFrame& frame, const Site& plain);
  Closure functionIn(Address slot) const;
  /// Empty if it has none.
  Name nameOf(Address bco);
  Name searchName(Address bco);
  std::optional<Name> ownBreakpoint(Address bco);

  const Rts* rts_;
  Namer& namer_;
  BytecodeNames* known_;
  std::optional<BreakTables> tables_;
  std::map<std::pair<const InfoTable*, Address>, SitePointer> sites_;
};

}  // namespace gca
