#pragma once

#include "heap/graph/root_tree.h"
#include "values/objects.h"

namespace gca {

/// "thread 4", "500 threads in Main.serve" or "a frame of Main.hold in thread 1".
std::string describeBranch(const RootTree& roots, Node branch, ObjectNames& names);

}  // namespace gca
