#include "support/format.h"

#include <fmt/format.h>

namespace gca {

std::string formatArguments(fmt::string_view format, fmt::format_args arguments) {
  return fmt::vformat(format, arguments);
}

}  // namespace gca
