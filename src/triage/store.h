#pragma once

#include <filesystem>
#include <unordered_map>

#include "model/triage_result.h"
#include "support/descriptor.h"
#include "support/error.h"
#include "support/mapped_file.h"

namespace gca {

/// The outcomes of earlier runs: files of JSON Lines that are only ever appended to, so a run that is killed
/// loses at most the line that it was writing. Each shard has a file of its own, and reads those of all.
class Store {
 public:
  struct Full : InputError {
    using InputError::InputError;
  };

  /// An empty `folder` keeps nothing. Throws InputError.
  Store(const std::filesystem::path& folder, const Shard& shard);

  bool has(const std::string& key) const { return lines_.contains(key); }
  /// Of the outcomes for `key`, the one that has tried the most sources of names. Nothing if none is whole.
  std::optional<Outcome> find(const std::string& key) const;
  /// Throws Full.
  void keep(const std::string& key, Outcome outcome);

 private:
  void append(const std::string& line);

  std::filesystem::path path_;
  Descriptor file_;
  std::vector<std::shared_ptr<MappedFile>> earlier_;
  /// A key has several lines if its core was read again.
  std::unordered_map<std::string_view, std::vector<std::string_view>> lines_;
};

}  // namespace gca
