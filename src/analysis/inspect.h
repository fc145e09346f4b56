#pragma once

#include "corefile/process/image.h"
#include "layouts/catalog.h"
#include "model/inspection.h"

namespace gca {

/// Describes what a report would be able to show for a core dump of this executable. Throws InputError.
Inspection inspect(const std::shared_ptr<const Image>& image, const Catalog& catalog,
                   const std::optional<GhcVersion>& version);

}  // namespace gca
