#pragma once

#include <type_traits>

namespace gca {

/// A walk's callback, which may return false to stop it, or nothing. It borrows the callable, so it is only
/// ever a parameter.
template <typename Item>
class Visitor {
 public:
  template <typename Callable>
  requires std::is_invocable_v<const Callable&, Item> Visitor(
      const Callable& callable)  // NOLINT(google-explicit-constructor)
      : callable_(&callable), call_([](const void* erased, Item item) {
          const Callable& visit = *static_cast<const Callable*>(erased);
          if constexpr (std::is_void_v<decltype(visit(item))>) {
            return visit(item), true;
          } else {
            return visit(item);
          }
        }) {}

  /// Whether the walk goes on.
  bool operator()(Item item) const { return call_(callable_, item); }

 private:
  const void* callable_;
  bool (*call_)(const void*, Item);
};

}  // namespace gca
