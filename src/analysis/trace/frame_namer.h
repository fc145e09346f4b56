#pragma once

#include "analysis/trace/frame_reader.h"

namespace gca {

/// Names the Haskell frames of reports, of thrown exceptions and of profiles. It reads only code.
class FrameNamer {
 public:
  /// `rts` is the one that `namer` has. It need not be the one that the frames were read through.
  FrameNamer(const Rts& rts, Namer& namer) : rts_(rts), namer_(namer) {}

  Frame name(const RawFrame& raw);

 private:
  SitePointer siteOf(const FrameCode& code);
  /// Changes the site of a frame that only holds other code, so that it tells of that code.
  void describeHeldCode(const FrameCode& code, Site& site);
  std::shared_ptr<const FrameNotes> handlerNotes(Address handler);

  const Rts& rts_;
  Namer& namer_;
  /// Frames with the same code share their site and their notes, as a stack can have millions.
  std::map<std::tuple<Address, Address, const Name*>, SitePointer> heldCodeSites_;
  std::unordered_map<Address, std::shared_ptr<const FrameNotes>> handlers_;
};

}  // namespace gca
