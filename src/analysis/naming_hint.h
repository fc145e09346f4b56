#pragma once

#include "corefile/process.h"
#include "report/report.h"

namespace gca {

/// Which build flag or file would most improve the names in `report`; empty if they are good.
std::string namingHint(const Process& process, const Report& report);

}  // namespace gca
