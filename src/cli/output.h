#pragma once

#include <CLI/CLI.hpp>
#include <functional>

#include "report/disclosure.h"

namespace gca {

/// On standard output.
bool wantsColour();

/// Throws UsageError if `output` is one of `inputs`, or of those that `rememberInput` knows, under any name.
void refuseToOverwrite(const std::string& output, const std::vector<std::string>& inputs);

/// Throws UsageError if `output` is an executable or a library. Other processes, such as the workers of
/// `triage` and the program of `run`, may read those without this one knowing.
void refuseToOverwriteProgram(const std::string& output);

/// What an output file holds.
enum class OutputContent : uint8_t {
  /// A new file can then be read only by its owner.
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

  /// Whether `file` is a folder. One that ends in a slash is made. Throws InputError.
  bool makeFolder() const;

  /// Calls `write(stream, colour)`. Throws InputError if the file is one of `inputs`, or cannot be written.
  void write(const std::vector<std::string>& inputs, const std::function<void(std::ostream&, bool)>& render,
             OutputContent content = OutputContent::MayHaveData) const;
};

}  // namespace gca
