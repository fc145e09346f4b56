#pragma once

#include "analysis/trace/frame_reader.h"

namespace gca {

/// Names the Haskell frames of reports, of thrown exceptions and of profiles. It reads only code.
class FrameNamer {
 public:
  /// `rts` must be the one that `namer` uses. The frames may have been read through a different one.
  FrameNamer(const Rts& rts, Namer& namer) : rts_(rts), namer_(namer) {}

  Frame name(const RawFrame& raw);

 private:
  SitePointer siteOf(const FrameCode& code);
  /// For a frame that only refers to other code, changes `site` to describe that code.
  void describeHeldCode(const FrameCode& code, Site& site);
  std::shared_ptr<const FrameNotes> handlerNotes(Address handler);

  const Rts& rts_;
  Namer& namer_;
  /// Frames with the same code share their site and their notes, as a stack can have millions.
  std::map<std::tuple<Address, Address, const Name*>, SitePointer> heldCodeSites_;
  std::unordered_map<Address, std::shared_ptr<const FrameNotes>> handlers_;
};

}  // namespace gca
