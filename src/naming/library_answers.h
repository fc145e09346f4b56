#pragma once

#include <filesystem>
#include <map>

#include "libraries/archive_choice.h"
#include "model/frame.h"
#include "runtime/rts.h"

namespace gca {

/// What static libraries say of an address in a stripped executable.
struct LibraryName {
  /// The symbol is empty if the object file has none there, or if identical copies of the code have different
  /// symbols.
  Name name;
  Owner owner = Owner::Program;
};

/// A cache of the matches that earlier runs made for one executable and one set of libraries. Core dumps of a
/// program share most of their frames, and matching those takes longer than the rest of a report.
class LibraryAnswers {
 public:
  /// `extension` is that of the cache file, and separates different kinds of query.
  LibraryAnswers(const Rts& rts, const Image& executable, const LibrarySearch& search,
                 std::string_view extension);
  /// Writes the added answers to the cache file.
  ~LibraryAnswers();
  LibraryAnswers(const LibraryAnswers&) = delete;
  LibraryAnswers& operator=(const LibraryAnswers&) = delete;

  /// Looks up an address in the file. Null if there is no cached answer.
  const std::optional<LibraryName>* find(uint64_t address) const;
  void add(uint64_t address, std::optional<LibraryName> answer);

 private:
  /// Empty if answers are not cached.
  std::filesystem::path file_;
  std::map<uint64_t, std::optional<LibraryName>> answers_;
  bool changed_ = false;
};

}  // namespace gca
