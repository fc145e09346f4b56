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
    return frames > 0
               ? formatText("for functions and lines, {}, and run this again with `--rebuilt NEW-EXE`.",
                            howToRebuild)
               : "";
  return formatText(
      "the executable is stripped. {} the unstripped file with --search{}",
      frames > 0
          ? formatText("For functions and lines, {}, and run this again with `--rebuilt NEW-EXE`. Or give",
                       howToRebuild)
          : "Give",
      unnamed > 0 ? formatText(", or the .a files of GHC {} with --libraries.", report.runtime.ghcVersion)
                  : ".");
}

}  // namespace gca
