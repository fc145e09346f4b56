#pragma once

#include <set>

#include "corefile/process/process.h"
#include "model/frame.h"

namespace gca {

/// Distinguishes the user's own packages from their dependencies. Nothing in an executable records this.
class OwnPackages {
 public:
  /// `process` must outlive this object.
  explicit OwnPackages(const Process& process) : process_(process) {}

  Authorship of(const Name& name);

 private:
  const std::set<std::string>& own();

  const Process& process_;
  /// Package names, without versions.
  std::optional<std::set<std::string>> own_;
};

}  // namespace gca
