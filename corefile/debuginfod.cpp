#include "corefile/debuginfod.h"

#include <dlfcn.h>

#include <cstdlib>

#include "support/descriptor.h"
#include "support/error.h"
#include "support/files.h"

namespace gca {
namespace {

/// The client brings curl and TLS with it, which would slow every start, so it is loaded on request.
template <typename Function>
Function* debuginfodFunction(const char* name) {
  static void* const library = dlopen("libdebuginfod.so.1", RTLD_LAZY | RTLD_LOCAL);
  return library == nullptr ? nullptr : reinterpret_cast<Function*>(dlsym(library, name));
}

}  // namespace

void requireDebuginfod() {
  if (environmentValue("DEBUGINFOD_URLS").empty())
    throw InputError("--debuginfod needs a server. Set DEBUGINFOD_URLS to its address");
  if (debuginfodFunction<void*()>("debuginfod_begin") == nullptr) {
    throw InputError(
        "--debuginfod needs elfutils' client library. Install it: the Debian package is libdebuginfod1");
  }
}

std::optional<std::filesystem::path> askDebuginfod(const std::string& buildId, DebuginfodFile kind) {
  auto* begin = debuginfodFunction<void*()>("debuginfod_begin");
  auto* end = debuginfodFunction<void(void*)>("debuginfod_end");
  auto* fetch = debuginfodFunction<int(void*, const char*, int, char**)>(
      kind == DebuginfodFile::Executable ? "debuginfod_find_executable" : "debuginfod_find_debuginfo");
  if (buildId.empty() || begin == nullptr || end == nullptr || fetch == nullptr) return std::nullopt;
  void* client = begin();
  if (client == nullptr) return std::nullopt;
  char* path = nullptr;
  // A length of 0 says that the ID is in hex digits.
  const Descriptor file(fetch(client, buildId.c_str(), 0, &path));
  end(client);
  std::optional<std::filesystem::path> found;
  if (file && path != nullptr) found = path;
  std::free(path);
  return found;
}

}  // namespace gca
