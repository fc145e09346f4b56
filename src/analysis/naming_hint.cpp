#include "analysis/naming_hint.h"

#include "layouts/version.h"

namespace gca {

std::string namingHint(const Scene& scene, const Report& report) {
  const Module* executable = scene.process().executable();
  if (executable == nullptr || !executable->image) return "";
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
  const bool hasProvenance = scene.rts() != nullptr && scene.rts()->layout().hasProvenance();
  const std::string_view flag = hasProvenance ? "-finfo-table-map, which survives stripping," : "-g";
  if (!executable->image->symbols().whole()) {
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
