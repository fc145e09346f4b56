#pragma once

#include <map>
#include <set>

#include "libraries/archive_choice.h"
#include "libraries/object_file.h"
#include "naming/library_answers.h"
#include "runtime/rts.h"

// GHC moves a body to a name such as `charIsRepresentable3`, and leaves a jump under the one that was
// written, `withCString`. A linker drops that jump if nothing uses it, but the library still has it.

namespace gca {

class JumpsOfObject {
 public:
  /// `object` must outlive it.
  explicit JumpsOfObject(const ObjectFile& object);

  /// Puts the written name in the place of that of `name.symbol`, which the object defines, or marks it as
  /// made up.
  void findWrittenName(Name& name) const;
  /// The number of a symbol that it exports.
  std::optional<uint32_t> numberOf(std::string_view symbol) const;

 private:
  std::map<std::string_view, uint32_t> globals_;
  /// By the symbol that they jump to.
  std::map<std::string_view, std::set<std::string>> jumps_;
};

/// The same for an executable with symbols.
class DroppedJumps {
 public:
  /// All must outlive this object.
  DroppedJumps(const Rts& rts, const Module& module, const LibrarySearch& search);

  /// `name` is that of `body`.
  void findWrittenName(const Symbol& body, Name& name);

 private:
  struct Member {
    LibraryMember member;
    /// Both are made on first need.
    std::optional<ObjectFile> object;
    std::optional<JumpsOfObject> jumps;
  };

  std::vector<Member>& membersOf(const std::string& package);
  void search(const Symbol& body, Name& name);

  const Rts& rts_;
  const Module& module_;
  const LibrarySearch& search_;
  LibraryAnswers answers_;
  std::vector<std::shared_ptr<MappedFile>> files_;
  std::map<std::string, std::vector<Member>> members_;
};

}  // namespace gca
