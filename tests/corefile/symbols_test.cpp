#include <algorithm>
#include <random>

#include "corefile/cpu/code_scan.h"
#include "corefile/process/symbol_table.h"
#include "harness/catch.h"

using namespace gca;

TEST_CASE("symbols in any order and spread are found where they lie") {
  std::mt19937_64 random(1);
  for (const unsigned bits : {0U, 4U, 12U, 24U, 48U, 63U}) {
    std::vector<Symbol> symbols(random() % 5000);
    // Most lie close together, as code does beside data.
    for (Symbol& symbol : symbols)
      symbol.address = random() >> (63 - bits) >> (random() % 4 == 0 ? 0 : bits / 2);
    const SymbolTable table(symbols, true);
    for (const Symbol& symbol : symbols) {
      const Symbol* found = table.covering(symbol.address);
      REQUIRE((found != nullptr && found->address == symbol.address));
    }
    std::ranges::sort(symbols, {}, &Symbol::address);
    REQUIRE(std::ranges::equal(table.all(), symbols, {}, &Symbol::address, &Symbol::address));
  }
}

TEST_CASE("a direct jump is read from its bits") {
  const auto distance = [](Arch arch, std::vector<uint8_t> code) {
    const auto jump = directJump(arch, Bytes(code));
    return jump ? static_cast<int64_t>(jump->distance) : INT64_MAX;
  };
  // As objdump reads them.
  CHECK(distance(Arch::X86_64, {0xe9, 0x0b, 0xff, 0xff, 0xff}) == -0xf0);
  CHECK(distance(Arch::I386, {0xeb, 0xfe}) == 0);
  CHECK(distance(Arch::AArch64, {0xfe, 0xff, 0xff, 0x17}) == -8);
  CHECK(distance(Arch::X86_64, {0xe8, 0, 0, 0, 0}) == INT64_MAX);
  CHECK(distance(Arch::X86_64, {0xe9, 0, 0}) == INT64_MAX);
  CHECK(distance(Arch::AArch64, {0x02, 0, 0, 0x94}) == INT64_MAX);
}
