#pragma once

#include <filesystem>
#include <map>

#include "libraries/archive_choice.h"
#include "model/frame.h"
#include "runtime/rts.h"

namespace gca {

/// What static libraries say of an address in a stripped executable.
struct LibraryName {
  /// The symbol is empty where the object has none there, or where its duplicates have others.
  Name name;
  Owner owner = Owner::Program;
};

/// The matches that earlier runs have made for one executable and one set of libraries. Cores of a program
/// have most of their frames in common, and to match those takes longer than all the rest of a report.
class LibraryAnswers {
 public:
  /// `extension` tells one kind of question from another.
  LibraryAnswers(const Rts& rts, const Image& executable, const LibrarySearch& search,
                 std::string_view extension);
  /// Stores what was added.
  ~LibraryAnswers();
  LibraryAnswers(const LibraryAnswers&) = delete;
  LibraryAnswers& operator=(const LibraryAnswers&) = delete;

  /// By the address in the file. Null if it has not been asked about.
  const std::optional<LibraryName>* find(uint64_t address) const;
  void add(uint64_t address, std::optional<LibraryName> answer);

 private:
  /// Empty if nothing is kept.
  std::filesystem::path file_;
  std::map<uint64_t, std::optional<LibraryName>> answers_;
  bool changed_ = false;
};

}  // namespace gca
