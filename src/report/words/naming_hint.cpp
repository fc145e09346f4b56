#include "report/words/naming_hint.h"

#include "support/text.h"

#include "layouts/version.h"

namespace gca {

std::string namingHint(const Facts& report) {
  if (!report.process.stripped.has_value()) return "";
  size_t frames = 0;
  size_t located = 0;
  size_t unnamed = 0;
  bool costCentres = false;
  for (const HaskellThreadReport& thread : report.haskellThreads) {
    costCentres |= thread.costCentres.size() > 2;
    for (const Frame& frame : thread.frames) {
      if (frame.site->owner != Owner::Program) continue;
      const Name& name = frame.site->name;
      ++frames;
      located += name.line != 0 ? 1 : 0;
      // The program's own modules are in no library.
      const bool own = name.package.empty() && !name.module.empty();
      unnamed += !own && name.function.empty() && name.namedBy != NamedBy::Library ? 1 : 0;
    }
  }
  if (costCentres || located > 0) return "";
  const std::string_view flag =
      report.runtime.hasProvenance ? "-finfo-table-map, which survives stripping," : "-g";
  if (*report.process.stripped) {
    return concat("the executable is stripped. Give its unstripped twin or debug file with --search",
                  unnamed > 0 ? concat(", or the .a files of GHC ", report.runtime.ghcVersion,
                                       " and of its packages with --libraries.")
                              : ".",
                  frames > 0 ? concat(" Build with ", flag, " for functions and lines.") : "");
  }
  return frames > 0 ? concat("build with ", flag,
                             " for source lines, and for the functions that a module does not export.")
                    : "";
}

}  // namespace gca
