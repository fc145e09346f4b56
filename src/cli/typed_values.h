#pragma once

#include <CLI/CLI.hpp>
#include <optional>

// Options whose values are numbers, in the forms that people type. A value that is not understood, or is out
// of range, throws UsageError while the command line is parsed. Each variable must outlive the parser.

namespace gca {

/// A duration of at least `shortest` seconds: "90", "0.5", "500ms", "90s", "10m", "1h30m".
CLI::Option* addSeconds(CLI::App& command, const std::string& name, std::optional<double>& seconds,
                        const std::string& help, double shortest = 0.001);

/// A number of bytes, in powers of 1024 as GHC's own flags are: "512m", "1.5G", "2GB", "2Gi".
CLI::Option* addSize(CLI::App& command, const std::string& name, uint64_t& bytes, const std::string& help);

/// A frequency from 0.01 to 10,000 a second: "100", "100Hz", "1kHz".
CLI::Option* addRate(CLI::App& command, const std::string& name, std::optional<double>& hertz,
                     const std::string& help);

/// A whole number from 1 to `largest`: "20", "100,000", "100_000", "100k".
CLI::Option* addCount(CLI::App& command, const std::string& name, size_t& count, size_t largest,
                      const std::string& help);

}  // namespace gca
