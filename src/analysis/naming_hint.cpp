#include "analysis/naming_hint.h"

#include "layouts/version.h"

namespace gca {

std::string namingHint(const Process& process, const Report& report) {
  const Module* executable = process.executable();
  if (executable == nullptr || !executable->image) return "";
  size_t frames = 0;
  size_t located = 0;
  bool costCentres = false;
  for (const HaskellThreadReport& thread : report.haskellThreads) {
    costCentres |= thread.costCentres.size() > 2;
    for (const Frame& frame : thread.frames) {
      frames += frame.site->owner == Owner::Program ? 1 : 0;
      located += frame.site->name.line != 0 && frame.site->owner == Owner::Program ? 1 : 0;
    }
  }
  if (costCentres || located > 0) return "";
  const auto version = GhcVersion::parse(report.runtime.ghcVersion);
  const bool hasProvenance = version && !(*version < GhcVersion::parse("9.2").value_or(*version));
  const std::string_view flag = hasProvenance ? "-finfo-table-map, which survives stripping," : "-g";
  if (!executable->image->symbols().whole()) {
    return concat("the executable is stripped. Give its unstripped twin or debug file with --search",
                  frames > 0 ? concat(", or its libraries' .a files with --libraries. Build with ", flag,
                                      " for functions and lines.")
                             : ".");
  }
  return frames > 0 ? concat("build with ", flag,
                             " for source lines, and for the functions that a module does not export.")
                    : "";
}

}  // namespace gca
