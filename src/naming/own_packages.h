#pragma once

#include <set>

#include "corefile/process/process.h"
#include "model/frame.h"

namespace gca {

/// Tells the packages that the user wrote from those that they depend on. Nothing in an executable records
/// that.
class OwnPackages {
 public:
  /// `process` must outlive it.
  explicit OwnPackages(const Process& process) : process_(process) {}

  Authorship of(const Name& name);

 private:
  const std::set<std::string>& own();

  const Process& process_;
  /// Without their versions.
  std::optional<std::set<std::string>> own_;
};

}  // namespace gca
