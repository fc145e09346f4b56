#include "report/words/naming_hint.h"

#include "support/text.h"

namespace gca {

std::string howToRebuild(std::string_view program) {
  return concat("build the same source again with `cabal build --enable-debug-info` or `ghc -g`, and add `--rebuilt "
                "$(cabal list-bin --enable-debug-info exe:", program, ")` or that file's path");
}

std::string namingHint(const Report& report) {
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
      unnamed += frame.site->authorship != Authorship::Own && name.function.empty() && name.namedBy != NamedBy::Library ? 1 : 0;
    }
  }
  if (costCentres || located > 0) return "";
  if (std::ranges::any_of(report.rebuilt, [](const RebuiltReport& each) { return !each.image.empty(); }))
    return frames > 0 ? "for source lines, build the file for --rebuilt with -g, as `cabal build --enable-debug-info` does." : "";
  const std::string rebuild = frames > 0 ? concat("or functions and lines, ", howToRebuild(baseName(report.process.executable)), ".") : "";
  if (!*report.process.stripped) return frames > 0 ? "f" + rebuild : "";
  return concat("the executable is stripped. ", frames > 0 ? concat("F", rebuild, " Or give") : "Give",
                " its unstripped twin with --search",
                unnamed > 0 ? concat(", or the .a files of GHC ", report.runtime.ghcVersion, " with --libraries.") : ".");
}

}  // namespace gca
