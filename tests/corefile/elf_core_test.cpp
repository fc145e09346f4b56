#include <random>

#include "crash_site.h"

using namespace gca;
using namespace gca::test;

TEST_CASE_METHOD(CrashSite, "a core gives its thread, signal and memory, and its executable the code") {
  core.load(program, programBase, "/bin/app");
  put(root / "bin/app", program.bytes());
  const Process process = open(core.bytes());
  REQUIRE(process.threads.size() == 1);
  CHECK(process.threads[0].id == 77);
  CHECK(process.threads[0].crashed);
  CHECK(process.threads[0].registers.pc() == Address(programBase + 4097));
  CHECK(process.signal->name == "SIGSEGV");
  CHECK(process.signal->faultAddress == Address(0xdead));
  CHECK(process.executable()->buildId == "12345678");
  CHECK(process.memory->number(Address(programBase + 4097), 1) == 0x90);
  CHECK(process.memory->copy(Address(TinyCore::stack + 4094), 10) == "ss");
  CHECK_THROWS_AS(process.memory->number(Address(TinyCore::stack + 4094), 4), MissingMemory);
  CHECK(process.warnings.empty());
}

TEST_CASE_METHOD(CrashSite,
                 "what a cut takes away is missing: neither zeros nor the executable's first values") {
  core.load(program, programBase, "/bin/app");
  put(root / "bin/app", program.bytes());
  const std::string whole = core.bytes();
  const Process process = open(whole.substr(0, whole.size() - 3072));
  const Address data(programBase + 2 * TinyProgram::page);
  CHECK(process.memory->tryNumber(data + 1016, 8) == 0);
  CHECK_FALSE(process.memory->holds(data + 1024));
  REQUIRE(warningCodes(process) == Words{"core-truncated"});
  CHECK_THAT(process.warnings[0].message, has("3 KB more is missing") && has("ulimit -c"));
}

TEST_CASE_METHOD(CrashSite, "a core cut at any byte is refused or warned of") {
  core.load(program, programBase, "/bin/app");
  const auto executable = put(root / "bin/app", program.bytes());
  const std::string whole = core.bytes();
  for (size_t size = 4; size < whole.size(); size += size < 1200 ? 3 : 211) {
    CAPTURE(size);
    try {
      const Words codes = warningCodes(open(whole.substr(0, size), {executable}));
      CHECK(codes.at(0) == "core-truncated");
    } catch (const InputError& error) {
      CHECK(size < 1000);
      CHECK_THAT(error.what(), has("cut short") || has("ulimit -c"));
    }
  }
}

TEST_CASE_METHOD(CrashSite, "more than 65,535 segments are read without the count at the core's end") {
  core.load(program, programBase, "/bin/app");
  put(root / "bin/app", program.bytes());
  for (uint64_t i = 0; i < 70'000; ++i)
    core.memory.push_back({PT_LOAD, 0x1000000 + i * 4096, wordBytes({i})});
  const Process process = open(core.bytes());
  CHECK(process.mappings.size() == 70'004);
  CHECK(process.memory->number(Address(0x1000000 + 69'999 * 4096), 8) == 69'999);
}

TEST_CASE_METHOD(CrashSite, "a core of another CPU is refused by name") {
  core.machine = EM_RISCV;
  CHECK_THROWS_WITH(open(core.bytes()), has("RISC-V"));
  std::string bigEndian = core.bytes();
  bigEndian[EI_DATA] = ELFDATA2MSB;
  std::swap(bigEndian[16], bigEndian[17]);
  CHECK_THROWS_WITH(open(bigEndian), has("big-endian"));
}

TEST_CASE("pieces of memory read as a map of their bytes does") {
  std::mt19937 random(6);
  for (int round = 0; round < 50; ++round) {
    RegionMemory memory(8);
    std::map<uint64_t, char> model;
    std::string bytes(64, '\0');
    std::ranges::generate(bytes, [&] { return static_cast<char>(random()); });
    std::vector<RegionMemory::Region> pieces;
    for (uint64_t at = 0, size = 0; at < 200; at += size + random() % 3) {
      size = 1 + random() % 20;
      const Bytes part = slice(asBytes(bytes), random() % 40, size);
      pieces.push_back({Address(at), part});
      for (uint64_t i = 0; i < size; ++i) model[at + i] = static_cast<char>(part[i]);
    }
    std::ranges::shuffle(pieces, random);
    memory.addLayer(pieces);
    for (uint64_t at = 0; at < 230; ++at) {
      std::string expected;
      while (expected.size() < 8 && model.contains(at + expected.size()))
        expected += model[at + expected.size()];
      REQUIRE(memory.copy(Address(at), 8) == expected);
      REQUIRE(memory.tryNumber(Address(at), 8) == numberAt(asBytes(expected), 0, 8));
    }
  }
}
