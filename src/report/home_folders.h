#pragma once

#include <functional>
#include <ostream>
#include <string>

namespace gca {

/// Has "~" for each home folder in a line of any format: under /home or /Users, root's, or this user's.
std::string withoutHomeFolders(std::string_view line);

/// Gives `render` a stream that passes each line through that, on its way to `out`.
void writeWithoutHomeFolders(std::ostream& out, const std::function<void(std::ostream&)>& render);

}  // namespace gca
