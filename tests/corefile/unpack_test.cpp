#include "support/unpack.h"

#include <random>

#include "crash_site.h"
#include "support/spool.h"

using namespace gca;
using namespace gca::test;

namespace {

/// Runs of zeros, of one letter and of noise.
std::string patchwork(std::mt19937& random, size_t size) {
  std::string bytes = "start";
  while (bytes.size() < size) {
    const auto kind = random() % 3;
    for (auto left = random() % 20'000; left > 0; --left)
      bytes += kind == 0 ? '\0' : kind == 1 ? 'a' : static_cast<char>(random());
  }
  return bytes;
}

std::pair<std::string, std::string> contentAndProblem(const std::string& packed) {
  MemoryStream source(asBytes(packed), "input");
  Unpacked unpacked(source);
  const auto file = spool(unpacked.content(), UINT64_MAX);
  return {std::string(asText(file->bytes())), unpacked.content().problem()};
}

}  // namespace

TEST_CASE("each compression unpacks to what its own tool packed, and a cut or a flipped bit is told") {
  const std::string tool = GENERATE("zstd", "lz4", "xz", "gzip", "bzip2");
  CAPTURE(tool);
  std::mt19937 random(6);
  const std::string content = patchwork(random, 600'000);
  const std::string packed = outputOf({tool, "-1", "-c", put(scratchFolder() / "content", content)});
  CHECK((contentAndProblem(packed) == std::pair(content, std::string())));
  CHECK((contentAndProblem(packed + packed + std::string(100, '\0')) ==
         std::pair(content + content, std::string())));
  for (int round = 0; round < 5; ++round) {
    const size_t at = 100 + random() % (packed.size() - 120);
    const auto [start, problem] = contentAndProblem(packed.substr(0, at));
    CHECK((content.starts_with(start)));
    CHECK(problem == formatText("its {} data is cut short", tool));
    std::string flipped = packed;
    flipped[at] ^= 4;
    const auto [damaged, complaint] = contentAndProblem(flipped);
    CHECK((damaged == content || !complaint.empty()));
  }
}

TEST_CASE("an apport report's core is read from lines that are padded one by one") {
  const std::string end = GENERATE("\n", "\r\n");
  const std::string report = join({"ProblemType: Crash", "ProcMaps:", " CoreDump: base64", "CoreDump: base64",
                                   " YQ==", " YmM=", " ZGVm", "Other: base64", " eHl6", ""},
                                  end);
  CHECK(contentAndProblem(report) == std::pair<std::string, std::string>("abcdef", ""));
  CHECK_THAT(contentAndProblem("ProblemType: Crash\nCoreDump: base64\n YW*j").second,
             has("base64 text is damaged"));
  CHECK_THROWS_WITH(contentAndProblem("ProblemType: Crash\nDate: now\n"), has("no CoreDump field"));
}

TEST_CASE("packing past the limit of layers is refused") {
  const auto file = put(scratchFolder() / "content", "text");
  for (int layer = 0; layer < 4; ++layer) put(file, outputOf({"gzip", "-c", file}));
  CHECK(contentAndProblem(std::string(asText(MappedFile::open(file)->bytes()))).first == "text");
  CHECK_THROWS_WITH(contentAndProblem(outputOf({"gzip", "-c", file})), has("packed more than 4 times"));
}
