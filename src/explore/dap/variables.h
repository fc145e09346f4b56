#pragma once

#include <deque>

#include "explore/dap/wire.h"
#include "explore/explorer.h"

namespace gca {

/// What an editor's `variablesReference` numbers stand for. The explorer must outlive it.
class DapVariables {
 public:
  /// An editor that `pages` asks for a part of a list at a time.
  DapVariables(Explorer& explorer, bool pages) : explorer_(explorer), pages_(pages) {}

  uint64_t referTo(std::vector<Value> values);
  /// The members that say how a value unfolds: `type`, `variablesReference` and the counts.
  void writeUnfolding(const Value& value, JsonWriter& json);
  /// The body of the answer to `variables`.
  void writeChildren(const DapRequest& request, JsonWriter& json);

 private:
  /// A value's fields, or a window on its items. Those after the window are a named child.
  struct Parent {
    std::vector<Value> named;
    Value list;
    uint64_t first = 0;
    uint64_t items = 0;
    bool more = false;
  };

  Parent parentOf(const Value& value, uint64_t first);
  void writeReference(Parent parent, JsonWriter& json);
  void writeVariable(const Value& value, JsonWriter& json);

  Explorer& explorer_;
  bool pages_;
  std::deque<Parent> parents_;
};

}  // namespace gca
