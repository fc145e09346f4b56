#include "corefile/cpu/disassembler.h"

#include <gnu/lib-names.h>

#include <regex>

#include "harness/catch.h"
#include "harness/fixtures.h"
#include "harness/skip.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("disassembler: each AVX-512 instruction of the C library touches the memory that objdump says") {
  if (trim(outputOf({"uname", "-m"})) != "x86_64")
    return skip("the C library is not for x86-64", InCi::Skips);
  const std::string listing = outputOf({"sh", "-c",
                                        "objdump -d --insn-width=15 $(gcc -print-file-name=" LIBC_SO
                                        ") | cut -f 2- | grep '^62 .*(%r' | grep -v rip | sort -u"});
  Registers registers({Arch::X86_64, Os::Linux});
  for (unsigned number = 0; number < 16; ++number) registers.set(number, uint64_t{0x100000} << number);
  const Address pc(0x1000);
  registers.set(registers.cpu().pc, pc.value());
  const std::regex operand(R"((-?0x\w+)?\(%(\w+)(?:,%(\w+),(\d))?\))");
  size_t compared = 0;
  for (const std::string_view each : split(trim(listing), '\n')) {
    const std::string line(each);
    CAPTURE(line);
    std::smatch parts;
    REQUIRE(std::regex_search(line, parts, operand));
    uint64_t expected = registers.get(parts.str(2)).value_or(0);
    if (parts[1].matched) expected += std::stoll(parts.str(1), nullptr, 16);
    if (parts[3].matched) expected += registers.get(parts.str(3)).value_or(0) * std::stoi(parts.str(4));
    std::string code;
    for (const std::string& byte : words(trim(line.substr(0, line.find('\t')))))
      code += static_cast<char>(std::stoi(byte, nullptr, 16));
    RegionMemory memory(8);
    memory.addLayer({{pc, asBytes(code)}});
    const InstructionEffects effects = Disassembler(Arch::X86_64, memory).effects(registers);
    REQUIRE(effects.accesses.size() == 1);
    CHECK(effects.accesses.front().address.value_or(Address()).value() == expected);
    CHECK(effects.accesses.front().writes == !contains(parts.suffix().str(), ","));
    ++compared;
  }
  CHECK(compared > 100);
}
