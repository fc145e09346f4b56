#include "runner.h"

int main(int argc, char** argv) { return gca::test::runTests(argc, argv); }
