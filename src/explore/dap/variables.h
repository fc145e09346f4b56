#pragma once

#include <deque>

#include "explore/dap/wire.h"
#include "explore/explorer.h"

namespace gca {

/// Maps an editor's `variablesReference` numbers to values. The explorer must outlive this object.
class DapVariables {
 public:
  /// `pages` is true if the editor asks for long lists one page at a time.
  DapVariables(Explorer& explorer, bool pages) : explorer_(explorer), pages_(pages) {}

  uint64_t referTo(std::vector<Value> values);
  /// Writes the JSON members that say how a value expands: `type`, `variablesReference` and the counts.
  void writeUnfolding(const Value& value, JsonWriter& json);
  /// The body of the answer to `variables`.
  void writeChildren(const DapRequest& request, JsonWriter& json);

 private:
  /// A value's fields, or a window on its items. The items after the window appear as one named child.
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
