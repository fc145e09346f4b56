#pragma once

#include "corefile/process/image.h"
#include "layouts/catalog.h"
#include "model/inspection.h"

namespace gca {

/// What a report of this executable's cores would have. Throws InputError.
Inspection inspect(const std::shared_ptr<const Image>& image, const Catalog& catalog,
                   const std::optional<GhcVersion>& version);

}  // namespace gca
