// The forms that `ghc --show-iface` has had. tests/heap/fields_test.cpp reads those of the real compilers.

#include "values/interfaces.h"
#include "harness/paths.h"
#include "truth.h"

using namespace gca;
using namespace gca::test;

namespace {

/// "TYPE" for each field of the one constructor of `T`, with a "!" before those that are unpacked.
Words fieldsOf(std::string_view constructor) {
  const Declarations parsed =
      Declarations::parse(formatText("interface Shop 9141\n  data T = {}\n", constructor));
  Words fields;
  for (const Declarations::Field& field : parsed.types.find("T")->second.constructors.at(0).fields)
    fields.push_back(formatText("{}{}", field.unpacked ? "!" : "", field.type));
  return fields;
}

}  // namespace

TEST_CASE("unpacked fields are read in the notation of each GHC") {
  const Words wanted = {"!GHC.Types.Int", "!UserId", "!Bank.Key", "!Tagged", "Name", "Note"};
  const std::string pragma = "{-# UNPACK #-}";
  const Words before912 = {pragma + "GHC.Types.Int",
                           "! " + pragma + "(N:UserId[0])UserId",
                           "! " + pragma + "(Bank.N:Key[0])Bank.Key",
                           "! " + pragma + "(N:Tagged[0] <a>_P)(Tagged a)",
                           "!Name",
                           "Note"};
  const Words of912 = {pragma + "GHC.Types.Int",
                       "! " + pragma + "N:UserIdUserId",
                       "! " + pragma + "Bank.N:KeyBank.Key",
                       "! " + pragma + "N:Tagged(Tagged a)",
                       "!Name",
                       "Note"};
  const Words of914 = {pragma + " !GHC.Types.Int",
                       pragma + " !UserId",
                       pragma + " !Bank.Key",
                       pragma + " !(Tagged a)",
                       "!Name",
                       "Note"};
  for (const Words& types : {before912, of912, of914}) {
    CAPTURE(types);
    CHECK(fieldsOf("T " + join(types, " ")) == wanted);
    Words named;
    for (const std::string& type : types) named.push_back(formatText("field{} :: {}", named.size(), type));
    CHECK(fieldsOf(formatText("T {{{}}}", join(named, ", "))) == wanted);
  }
}

TEST_CASE("the header of an interface gives its compiler's version") {
  const auto header = [](const std::string& digits) {
    return formatText("{}{}{}{}", "\x01\xfa\xce\x64", static_cast<char>(digits.size()), digits, "\x01p");
  };
  for (const auto& [digits, version] :
       {std::pair("8107", "8.10.7"), std::pair("9028", "9.2.8"), std::pair("90610", "9.6.10"),
        std::pair("10001", "10.0.1"), std::pair("10123", "10.12.3"),
        std::pair("91520260102", "9.15.20260102"), std::pair("914020250908", "9.14.0.20250908"),
        std::pair("1000", ""), std::pair("9x21", "")})
    CHECK(versionOfInterface(header(digits)) == version);
}

TEST_CASE("a truncated or damaged file in the cache changes no field name") {
  const auto program = compile("records");
  const Death& death = crash(program, "1");
  const std::string_view line =
      split(std::string_view(death.output).substr(death.output.find("0x")), '\n').at(0);
  const auto cache = scratchFolder();
  const auto shown = [&] {
    return Json::parse(outputOf({"env", "XDG_CACHE_HOME=" + cache.string(), analyzerPath(), "heap", "show",
                                 death.core, "--json", "--at", std::string(line.substr(0, line.find(' '))),
                                 "--interfaces", program.parent_path() / "interfaces"}))["value"];
  };
  const std::string wanted(line.substr(line.find(' ') + 1));
  REQUIRE(shown() == wanted);
  const auto files = filesBelow(cache / "ghc-core-analyze/interfaces-1");
  REQUIRE(!files.empty());
  for (const auto& file : files) std::filesystem::resize_file(file, std::filesystem::file_size(file) / 2);
  CHECK(shown() == wanted);
  size_t changed = 0;
  for (const auto& file : files) {
    std::string bytes = readFile(file);
    if (const size_t at = bytes.find("orderId"); at != std::string::npos) {
      bytes[at] = 'x';
      ++changed;
    }
    writeFile(file, bytes);
  }
  REQUIRE(changed == 1);
  CHECK(shown() == wanted);
}
