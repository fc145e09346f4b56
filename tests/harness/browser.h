#pragma once

#include "harness/analyzer.h"

namespace gca::test {

/// Opens a page in Chromium and runs `script` in it, which uses the page as a person would and then calls
/// `done(result)`.
Json useInBrowser(const std::string& page, const std::string& script);

}  // namespace gca::test
