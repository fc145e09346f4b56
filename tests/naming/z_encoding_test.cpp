#include "naming/symbols/z_encoding.h"

#include <random>

#include "harness/catch.h"
#include "naming/symbols/haskell_symbol.h"
#include "support/text.h"

using namespace gca;

namespace {

/// By the table in GHC.Utils.Encoding.
std::string zEncode(const std::vector<uint32_t>& characters) {
  const std::string_view plain = "()[]:Zz&|^$=>#.<-!+'\\/*_%";
  const std::string_view codes = "ZLZRZMZNZCZZzzzazbzczdzezgzhzizlzmznzpzqzrzsztzuzv";
  std::string encoded;
  for (const uint32_t character : characters) {
    const size_t at = character < 0x80 ? plain.find(static_cast<char>(character)) : std::string_view::npos;
    const std::string digits = hex(character).substr(2);
    if (at != std::string_view::npos) {
      encoded += codes.substr(2 * at, 2);
    } else if (character < 0x80 && std::isalnum(static_cast<int>(character)) != 0) {
      encoded += static_cast<char>(character);
    } else {
      encoded += formatText("{}{}U", digits[0] > '9' ? "z0" : "z", digits);
    }
  }
  return encoded;
}

}  // namespace

TEST_CASE("Z-encoded names are decoded") {
  CHECK(zDecode("zdwgo") == "$wgo");
  CHECK(zDecode("GHCziBase") == "GHC.Base");
  CHECK(zDecode("zgzgze") == ">>=");
  CHECK(zDecode("Z3T") == "(,,)");
  CHECK(zDecode("Z0T") == "()");
  CHECK(zDecode("Z2H") == "(#,#)");
  CHECK(zDecode("z3bbU") == "λ");
  for (const char* invalid : {"z", "Z", "zx", "z12", "zU", "z110000U", "Z99999T"}) CHECK(!zDecode(invalid));
}

TEST_CASE("any name comes back from its encoding, alone and in a symbol") {
  std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  for (int round = 0; round < 2000; ++round) {
    std::vector<uint32_t> characters(1 + random() % 12);
    std::string name;
    for (uint32_t& character : characters) {
      character = static_cast<uint32_t>(random() % 8 == 0 ? 0xa1 + random() % 0x2000 : '!' + random() % 94);
      appendUtf8(name, character);
    }
    CAPTURE(name);
    REQUIRE(zDecode(zEncode(characters)) == name);
    const auto symbol =
        HaskellSymbol::parse(formatText("textzm2zi0zmAbC_DataziText_{}_info", zEncode(characters)))
            .value_or(HaskellSymbol());
    REQUIRE(symbol.package == "text-2.0");
    REQUIRE(symbol.module == "Data.Text");
    REQUIRE(symbol.name == name);
  }
}
