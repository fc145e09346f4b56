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
  /// The part that is the same in every run: the format, or the condition of an assertion.
  std::string constant;
};

/// What was said just before `stack` called `abort`.
DyingWords findDyingWords(const Scene& scene, const OsStack& stack);

}  // namespace gca
