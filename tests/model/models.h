#pragma once

#include "harness/catch.h"
#include "model/report.h"

// Small reports built by hand.

namespace gca::test {

inline Frame haskellFrame(const std::string& module, const std::string& function,
                          const std::string& package = "") {
  return {.site = std::make_shared<Site>(
              Site{.haskell = true,
                   .name = {.function = function, .module = module, .package = package},
                   .image = "app"})};
}

inline Frame cFrame(const std::string& function, Owner owner = Owner::Program) {
  return {.site =
              std::make_shared<Site>(Site{.name = {.function = function}, .owner = owner, .image = "app"})};
}

inline HaskellThreadReport takes(uint64_t id, uint64_t mvar) {
  return {.id = id,
          .status = ThreadStatus::MVar,
          .wait = Wait{.kind = Wait::Kind::TakeMVar, .object = Address(mvar)}};
}

inline HaskellThreadReport needsThunkOf(uint64_t id, uint64_t owner) {
  return {.id = id,
          .status = ThreadStatus::BlackHole,
          .wait = Wait{.kind = Wait::Kind::BlackHole, .thread = owner}};
}

inline HaskellThreadReport throwsTo(uint64_t id, uint64_t target, Mask mask) {
  return {.id = id,
          .status = ThreadStatus::ThrowTo,
          .wait = Wait{.kind = Wait::Kind::ThrowTo, .thread = target},
          .mask = mask};
}

}  // namespace gca::test
