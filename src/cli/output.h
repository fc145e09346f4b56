#pragma once

#include <CLI/CLI.hpp>
#include <functional>

namespace gca {

/// On standard output.
bool wantsColour();

/// Throws UsageError if `output` is one of `inputs`, under any name.
void refuseToOverwrite(const std::string& output, const std::vector<std::string>& inputs);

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
  void write(const std::vector<std::string>& inputs,
             const std::function<void(std::ostream&, bool)>& render) const;
};

}  // namespace gca
