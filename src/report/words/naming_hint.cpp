#include "report/words/naming_hint.h"

#include "support/text.h"

namespace gca {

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
      unnamed += frame.site->authorship != Authorship::Own && name.function.empty() &&
                         name.namedBy != NamedBy::Library
                     ? 1
                     : 0;
    }
  }
  if (costCentres || located > 0) return "";
  if (std::ranges::any_of(report.rebuilt, [](const RebuiltReport& each) { return !each.image.empty(); }))
    return frames > 0 ? "for source lines, build the file for --rebuilt with -g, as `cabal build "
                        "--enable-debug-info` does."
                      : "";
  if (!*report.process.stripped)
    return frames > 0 ? concat("for functions and lines, ", howToRebuild,
                               ", and run this again with `--rebuilt NEW-EXE`.")
                      : "";
  return concat("the executable is stripped. ",
                frames > 0 ? concat("For functions and lines, ", howToRebuild,
                                    ", and run this again with `--rebuilt NEW-EXE`. Or give")
                           : "Give",
                " the unstripped file with --search",
                unnamed > 0
                    ? concat(", or the .a files of GHC ", report.runtime.ghcVersion, " with --libraries.")
                    : ".");
}

}  // namespace gca
