#include "cli/cli.h"

int main(int argc, char** argv) { return gca::runCli({argv + 1, argv + argc}); }
