#include "support/text.h"

#include <random>

#include "harness/catch.h"

using namespace gca;

TEST_CASE("numbers are written for people") {
  CHECK(withCommas(999) == "999");
  CHECK(withCommas(1234567) == "1,234,567");
  CHECK(counted(1, "thread") == "1 thread");
  CHECK(counted(2000, "thread") == "2,000 threads");
  CHECK(byteSize(1023) == "1,023 bytes");
  CHECK(byteSize(1536) == "1.5 KB");
  CHECK(byteSize(uint64_t{30} << 30U) == "30 GB");
  CHECK(byteSize(UINT64_MAX) == "16 EB");
}

TEST_CASE("printable text keeps any script and shows controls as escapes") {
  CHECK(printable("λ 注文") == "λ 注文");
  CHECK(printable("\x1b[2J") == "\\x1b[2J");
  CHECK(printable("\xc2\x9b") == "\\xc2\\x9b");
  CHECK(printable("\xc0\xaf") == "\\xc0\\xaf");
  CHECK(printable("\xed\xa0\x80") == "\\xed\\xa0\\x80");
}

TEST_CASE("any bytes become plain text, which then stays as it is") {
  std::mt19937 random(1);
  for (int round = 0; round < 2000; ++round) {
    std::string bytes(random() % 12, '\0');
    for (char& byte : bytes) byte = static_cast<char>(random());
    const std::string safe = printable(bytes);
    REQUIRE(isPlainText(safe));
    REQUIRE(printable(safe) == safe);
  }
}
