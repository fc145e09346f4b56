#pragma once

#include "runtime/scene.h"

namespace gca {

struct DyingWords {
  enum class Speaker { Nobody, Runtime, Assertion, CLibrary };

  Speaker speaker = Speaker::Nobody;
  /// May be empty although the speaker is known.
  std::string text;
  /// Its arguments were lost, so it still has its `%` directives.
  bool isFormat = false;
};

/// What was said just before `stack` called `abort`.
DyingWords findDyingWords(const Scene& scene, const OsStack& stack);

}  // namespace gca
