#pragma once

#include <map>
#include <set>

#include "corefile/process/image.h"

namespace gca {

/// Knows which lines of a source file define glue: the methods of `isGlue`, and record selectors. DWARF names
/// only whole procedures, so where such a line turns up inside one, nothing else shows that it was inlined.
class GlueLines {
 public:
  /// `image` must outlive this object.
  explicit GlueLines(const Image& image) : image_(image) {}

  /// Whether the line defines glue, and does not define `function` too, as a `deriving` clause may.
  bool isInlinedInto(const std::string& function, const std::string& file, uint64_t line);

 private:
  struct Line {
    std::set<std::string> functions;
    bool glue = false;
  };
  /// Contains only the lines whose function is known.
  using File = std::map<uint64_t, Line>;

  File read(const std::string& file) const;

  const Image& image_;
  std::map<std::string, File> files_;
};

}  // namespace gca
