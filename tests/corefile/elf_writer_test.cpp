#include "corefile/elf/core_parts.h"
#include "corefile/elf/elf_headers.h"
#include "harness/analyzer.h"
#include "support/files.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("the headers of a written core fit their bound, and readelf and we read every segment") {
  const Arch arch = GENERATE(Arch::X86_64, Arch::I386);
  // From 65,535 on, the count does not fit in the ELF header.
  const uint64_t count = GENERATE(1, 65'534, 65'535, 70'000);
  CAPTURE(archName(arch), count);
  const uint64_t contentAt = coreHeadersSize(count);
  std::vector<Elf64_Phdr> segments(count);
  for (uint64_t i = 0; i < count; ++i)
    segments[i] = {PT_LOAD, PF_R, contentAt + i, (i + 1) * 4096, 0, 1, 1, 1};
  std::string core = coreHeaders(arch, segments);
  REQUIRE(core.size() <= contentAt);
  core.resize(contentAt);
  core.append(count, 'x');

  const ElfHeaders headers = ElfHeaders::read(asBytes(core), "core");
  CHECK(headers.word() == wordSize(arch));
  REQUIRE(headers.segments.size() == count);
  CHECK(headers.segments.back().p_vaddr == count * 4096);
  const auto file = scratchFolder() / "core";
  writeFile(file, core);
  CHECK_THAT(
      outputOf({"readelf", "-h", file}),
      has("CORE") && has(count < PN_XNUM ? formatText(" {}\n", count) : formatText("65535 ({})", count)));
}
