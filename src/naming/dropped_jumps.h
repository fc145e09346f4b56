#pragma once

#include <map>

#include "libraries/archive_choice.h"
#include "libraries/object_file.h"
#include "model/frame.h"
#include "runtime/rts.h"

// With `-split-sections` the linker drops a jump that nothing uses, and with it the name that was written for
// a body such as `charIsRepresentable3`. The object in the library still has it.

namespace gca {

/// Mends `name`, whose symbol `object` defines, as `findWrittenName` does from a symbol table.
void findWrittenName(const ObjectFile& object, Name& name);

/// Finds that object for an executable that has its symbols. It needs no index, as a symbol names its package
/// and module.
class DroppedJumps {
 public:
  /// `module` has an image. All arguments must outlive this object.
  DroppedJumps(const Rts& rts, const Module& module, const LibrarySearch& search)
      : rts_(rts), module_(module), search_(search) {}

  /// `name` is from `body`. It stays as it is unless a library has the same code under the same symbol.
  void findWrittenName(const Symbol& body, Name& name);

 private:
  const std::vector<LibraryMember>& membersOf(const std::string& package);

  const Rts& rts_;
  const Module& module_;
  const LibrarySearch& search_;
  std::vector<std::shared_ptr<MappedFile>> files_;
  std::map<std::string, std::vector<LibraryMember>> members_;
};

}  // namespace gca
