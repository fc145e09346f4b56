#pragma once

#include <type_traits>

namespace gca {

/// Calls `visit`, which returns either void or a bool that is false to stop a walk. Returns whether the walk
/// continues.
template <typename Callable, typename... Items>
bool goesOn(const Callable& visit, const Items&... items) {
  if constexpr (std::is_void_v<decltype(visit(items...))>) {
    visit(items...);
    return true;
  } else {
    return visit(items...);
  }
}

/// A type-erased reference to such a callback. It does not own the callable, so use it only as a parameter.
template <typename... Items>
class Visitor {
 public:
  template <typename Callable>
  Visitor(const Callable& visit)
      : callable_(&visit), call_([](const void* erased, Items... items) {
          return goesOn(*static_cast<const Callable*>(erased), items...);
        }) {}

  bool operator()(Items... items) const { return call_(callable_, items...); }

 private:
  const void* callable_;
  bool (*call_)(const void*, Items...);
};

}  // namespace gca
