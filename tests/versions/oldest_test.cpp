#include <cstring>

#include "harness/catch.h"
#include "layouts/catalog.h"
#include "runtime/stacks/cost_centres.h"
#include "runtime/stacks/stg_stack.h"

using namespace gca;

namespace {

/// Four kilobytes of a 32-bit process, as the profiling runtime of GHC 7.6.3 would read them.
class OldProcess {
 public:
  OldProcess() {
    auto memory = std::make_unique<RegionMemory>(4);
    memory->addLayer({{Address(base), bytes_}});
    process_.memory = std::move(memory);
    process_.mappings.push_back({{Address(base), Address(base + bytes_.size())}, true, true, true});
  }

  void put(uint32_t address, const std::vector<uint32_t>& values) {
    std::memcpy(&bytes_.at(address - base), values.data(), 4 * values.size());
  }
  void put(uint32_t address, std::string_view text) {
    std::memcpy(&bytes_.at(address - base), text.data(), text.size());
  }

  Rts rts() const {
    const Catalog catalog;
    return {process_,
            catalog.candidates(GhcVersion::parse("7.6.3"), Arch::I386, Os::Linux)
                .at(0)
                ->table()
                .layout({.profiling = true}),
            nullptr};
  }

 private:
  static constexpr uint32_t base = 0x1000;
  std::array<uint8_t, 0x1000> bytes_{};
  Process process_{{Arch::I386, Os::Linux}};
};

}  // namespace

TEST_CASE("a RET_DYN frame of GHC 7.6.3 on i386 has the size that stack_frame_sizeW gives it") {
  constexpr uint32_t retDyn = 34;
  OldProcess process;
  process.put(0x1100 - 8, std::vector<uint32_t>{0, retDyn});
  // Two pointers and three other words follow the registers.
  process.put(0x1200, std::vector<uint32_t>{0x1100, 2U << 24U | 3U << 16U | 0xffU});
  const Rts rts = process.rts();
  const auto frame = stgFrameAt(rts, Address(0x1200), Address(0x1400));
  REQUIRE(frame);
  CHECK(frame->info->type == ClosureType::RET_DYN);
  // A header of 3 words, 8 general registers, and 10 words for the others.
  CHECK(frame->words == 3 + 8 + 10 + 3 + 2);
}

TEST_CASE("a cost-centre stack of GHC 7.6.3 on i386 is read") {
  OldProcess process;
  process.put(0x1100, "inner");
  process.put(0x1110, "MAIN");
  process.put(0x1120, "Main");
  process.put(0x1200, std::vector<uint32_t>{2, 0x1100, 0x1120});
  process.put(0x1240, std::vector<uint32_t>{1, 0x1110, 0x1110});
  process.put(0x1300, std::vector<uint32_t>{2, 0x1200, 0x1340});
  process.put(0x1340, std::vector<uint32_t>{1, 0x1240, 0});
  const auto centres = readCostCentreStack(process.rts(), Address(0x1300));
  REQUIRE(centres.size() == 2);
  CHECK(centres[0].label == "inner");
  CHECK(centres[0].module == "Main");
  CHECK(centres[1].label == "MAIN");
}
