#pragma once

namespace gca::test {

/// Runs the test cases that the command line selects. It has a file of its own, as Catch2 is slow to compile.
int runTests(int argc, char** argv);

}  // namespace gca::test
