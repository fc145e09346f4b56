#pragma once

#include "model/facts.h"

namespace gca {

/// Which build flag or file would most improve the names in `report`; empty if they are good.
std::string namingHint(const Facts& report);

}  // namespace gca
