#pragma once

#include <deque>

#include "live/exception_value.h"
#include "live/raise_points.h"
#include "runtime/discover/find_runtime.h"
#include "runtime/stacks/cost_centres.h"
#include "runtime/stacks/stg_stack.h"
#include "runtime/stacks/tso.h"

namespace gca {

struct ThrownFrame {
  StgFrame frame;
  /// The code of a catch frame's handler.
  const InfoTable* handler = nullptr;
  uint64_t omittedBefore = 0;
};

/// One throw, with its thread's stack at that moment.
struct Throw {
  uint64_t thread = 0;
  std::string label;
  bool asynchronous = false;
  bool masked = false;
  bool interruptible = false;
  bool bound = false;
  std::vector<ThrownFrame> frames;
  WalkEnd end;
  std::vector<RawCostCentre> costCentres;

  /// The first throw of the same exception, if this one only passed it on.
  std::shared_ptr<const Throw> first;
  uint64_t rethrows = 0;
  /// An earlier throw of the same constant in another thread, which this one may be passing on.
  std::shared_ptr<const Throw> perhapsFirst;
  /// Read only for a throw that goes to the top-level handler.
  ExceptionFacts facts;
};

/// Remembers throws until it is known whether they were caught for good. What is thrown is often a thunk, and
/// is told from other exceptions only by its address, so each is followed through collections while it lives.
class ThrowLog {
 public:
  ThrowLog(const Runtime& runtime, const Disassembler& code, size_t maxFrames)
      : rts_(*runtime.rts), generations_(runtime.generations), reader_(rts_, code), maxFrames_(maxFrames) {}

  ExceptionReader& reader() { return reader_; }

  /// The thread is stopped at a raise point. `refresh` is called before a second try at its stack.
  void record(const Raise& raise, bool asynchronous, const std::function<void()>& refresh);
  /// Call this in each collection, when all has been copied and nothing freed, if `wants` that.
  void collected(bool major);
  bool wantsMinorCollections() const;
  /// A compacting collection leaves no trace of where objects were. So after a throw to the top-level
  /// handler, call `read` when the next major collection starts.
  bool wantsStartOfCollection() const { return unread_; }
  void read();

  /// The last throw that the top-level handler of a bound thread got, as that of `main` is; or null.
  std::shared_ptr<const Throw> uncaught();

 private:
  struct Followed {
    std::shared_ptr<Throw> event;
    /// Each is null once it is dead or lost. The content is also null until the box is evaluated.
    Address box;
    Address content;
    /// The box is a top-level value, or a failed thunk keeps it. A later failure may throw it anew.
    bool sharedBox = false;
    bool constant = false;
    bool linked = false;
    bool young = true;
    /// The earlier throws of this very box.
    std::vector<std::weak_ptr<const Throw>> sameBox;
  };

  bool readStack(const Tso& tso, Throw& event, Followed& followed, size_t& catches) const;
  void update(Followed& followed);
  void link(Followed& later);
  Address afterCollection(Address address, bool major) const;
  uint64_t collections() const;
  void forgetIfMissed(uint64_t expected);

  const Rts& rts_;
  const std::vector<Address>& generations_;
  ExceptionReader reader_;
  size_t maxFrames_;
  std::deque<Followed> followed_;
  std::shared_ptr<Throw> uncaught_;
  bool unread_ = false;
  /// The collection that is under way has been read before it moved anything.
  bool readAtStart_ = false;
  uint64_t collections_ = 0;
};

}  // namespace gca
