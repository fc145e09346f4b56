#pragma once

#include <chrono>
#include <map>
#include <unordered_map>

#include "analysis/trace/frame_reader.h"
#include "runtime/discover/find_runtime.h"

namespace gca {

/// Names the bytecode objects (BCOs) of a live GHCi. That takes a search of the whole heap while the process
/// is stopped, and garbage collections move the objects. So each search names them all, names are dropped
/// when their objects may have moved, and searches are rationed. Between searches a BCO may have no name.
class LiveBytecode {
 public:
  using Clock = std::chrono::steady_clock;

  /// `rereadMappings` is called before each search, as the heap may have grown.
  LiveBytecode(const Runtime& runtime, std::function<void()> rereadMappings)
      : rts_(*runtime.rts), generations_(runtime.generations), rereadMappings_(std::move(rereadMappings)) {}

  /// Gives a callback for a `FrameReader`. Set `maySearch` only for a reader that runs while the process is
  /// stopped.
  FrameReader::NameBytecode lookup(bool maySearch) {
    return [this, maySearch](Address bco) { return nameOf(bco, maySearch); };
  }
  /// The time that all searches have taken.
  Clock::duration searchTime() const { return searchTime_; }

 private:
  using NamesByAddress = std::unordered_map<Address, const Name*>;

  const Name* nameOf(Address bco, bool maySearch);
  void forgetMoved();
  void search();

  const Rts& rts_;
  const std::vector<Address>& generations_;
  std::function<void()> rereadMappings_;
  /// Each name once, by module, function, file and line. Frames point to these.
  std::map<std::tuple<std::string, std::string, std::string, uint64_t>, Name> names_;
  /// The BCOs that any collection may move, and those that only a major one may.
  NamesByAddress young_;
  NamesByAddress old_;
  uint64_t collections_ = 0;
  uint64_t majorCollections_ = 0;
  Clock::duration searchTime_{};
  Clock::time_point nextSearch_;
};

}  // namespace gca
