#pragma once

#include "explore/dap/wire.h"

namespace gca {

/// What an editor asks to have opened: a core, or else a running process. What it has not set is empty.
struct LaunchSettings {
  std::string core;
  std::string executable;
  std::string coredumpctl;
  /// As the editor gave it, which may be no number.
  std::string pid;

  std::vector<std::string> search;
  std::vector<std::string> rebuilt;
  std::vector<std::string> libraries;
  std::vector<std::string> interfaces;
  std::vector<std::string> sources;
  std::vector<std::string> layouts;
  std::string sysroot;
  std::string ghc;
  std::string ghcVersion;
  bool debuginfod = false;
  bool force = false;
  bool noInstalledLibraries = false;
};

/// Of a `launch` or an `attach` request. It also changes to the request's folder. Throws InputError.
LaunchSettings readLaunchSettings(const DapRequest& request);

}  // namespace gca
