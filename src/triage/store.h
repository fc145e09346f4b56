#pragma once

#include <filesystem>
#include <unordered_map>

#include "model/triage_result.h"
#include "support/descriptor.h"
#include "support/error.h"
#include "support/mapped_file.h"

namespace gca {

/// The outcomes of earlier runs, in append-only JSON Lines files, so a killed run loses at most the line that
/// it was writing. Each shard writes its own file, and reads the files of all shards.
class Store {
 public:
  struct Full : InputError {
    using InputError::InputError;
  };

  /// If `folder` is the empty path, nothing is stored. Throws InputError.
  Store(const std::filesystem::path& folder, const Shard& shard);

  bool has(const std::string& key) const { return lines_.contains(key); }
  /// The outcome for `key` that tried the most sources of names. Returns nothing if no outcome is complete.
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
