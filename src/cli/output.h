#pragma once

#include <CLI/CLI.hpp>
#include <functional>

#include "report/disclosure.h"

namespace gca {

/// Whether to use colour on standard output.
bool wantsColour();

/// Throws UsageError if `output` is the same file, under any name, as one of `inputs` or as a file passed to
/// `rememberInput`.
void refuseToOverwrite(const std::string& output, const std::vector<std::string>& inputs);

/// Throws UsageError if `output` is an executable or a library. Such a file may be an input that this process
/// does not know of, because it is read by a `triage` worker or by the program under `run`.
void refuseToOverwriteProgram(const std::string& output);

/// What an output file holds.
enum class OutputContent : uint8_t {
  /// The output may hold program data, so a new file is readable only by its owner.
  MayHaveData,
  NoData,
  /// The one kind of output that may replace an ELF or Mach-O file.
  DebugFile,
};

constexpr OutputContent contentAt(Disclosure disclosure) {
  return disclosure == Disclosure::Everything ? OutputContent::MayHaveData : OutputContent::NoData;
}

/// Where a result goes, and in which format.
struct OutputOptions {
  std::string format = "text";
  std::string file;

  /// The first of `formats` is the default.
  void addTo(CLI::App& command, const std::vector<std::string>& formats);

  /// Throws UsageError if a binary format would go to a terminal.
  void refuseTerminal() const;

  /// Returns true if `file` is a folder, creating it first if its name ends in a slash. Throws InputError.
  bool makeFolder() const;

  /// Calls `render(stream, colour)`. Throws UsageError if the file is one of `inputs`, and InputError if it
  /// cannot be written.
  void write(const std::vector<std::string>& inputs, const std::function<void(std::ostream&, bool)>& render,
             OutputContent content = OutputContent::MayHaveData) const;
};

}  // namespace gca
