#include "live/inferior.h"

namespace gca {

Inferior::Inferior(pid_t thread, const LiveOptions& options)
    : options_(options), live_(thread, options.paths) {
  std::tie(module_, identity_) = findRuntimeModule(process());
  if (identity_ && options.analysis.scene.ghcVersion) identity_->version = options.analysis.scene.ghcVersion;
}

const Runtime& Inferior::runtime(pid_t thread) {
  if (runtime_.rts || !identity_) return runtime_;
  live_.rereadMappings(thread);
  warnings_.clear();
  return runtime_ = findRuntime(process(), *options_.catalog, identity_->version, warnings_);
}

std::unique_ptr<Rts> Inferior::unstartedRts() const {
  if (!identity_) return nullptr;
  const auto tables =
      options_.catalog->candidates(identity_->version, process().platform.arch, process().platform.os);
  if (tables.empty()) return nullptr;
  return std::make_unique<Rts>(process(), tables.front()->table().layout(identity_->way.value_or(Way{})),
                               module_);
}

}  // namespace gca
