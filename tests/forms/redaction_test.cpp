#include "forms.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("--redact shows no byte of a secret that was taken for an address, a header or code") {
  // "s3crZt!!" is 0x2121745a72633373. A header is followed from a little below.
  const std::string mode =
      GENERATE("secret-read-5", "secret-read-6", "secret-read-8", "secret-call-6", "secret-call-8",
               "secret-stack", "secret-caller", "secret-code", "corrupt-with 0x745a72633370");
  const auto showsSecret = [](const std::string& text) {
    return contains(text, "5a7263") || contains(text, "63725a");
  };
  CAPTURE(mode);
  const Death& death = cause(mode);
  const Json plain = jsonReport(death);
  REQUIRE(showsSecret(plain.dump()));
  const Json redacted = jsonReport(death, {"--redact"});
  CHECK_FALSE(showsSecret(redacted.dump()));
  CHECK_THAT(redacted["crash"]["summary"].get<std::string>(), !has("B past the end"));
  CHECK(redacted["crash"]["signature"] == plain["crash"]["signature"]);
  CHECK(crashedOsThread(redacted)["frames"].size() == crashedOsThread(plain)["frames"].size());
  for (const std::string format : {"markdown", "sentry"})
    CHECK_FALSE(showsSecret(textReport(death, {"--redact", "--verbose", "--format", format})));
  if (mode == "secret-read-6") {
    CHECK_THAT(redacted["crash"]["summary"].get<std::string>(),
               has("a read of [redacted], where nothing is mapped"));
    CHECK_FALSE(showsSecret(textOf({"triage", "--redact", "--json", death.core})));
  }
}

TEST_CASE("--redact keeps an address near null, and those of frames") {
  const Json plain = jsonReport(cause("read"));
  const Json redacted = jsonReport(cause("read"), {"--redact"});
  CHECK(redacted["crash"]["fault_address"] == "0x18");
  CHECK(redacted["crash"] == plain["crash"]);
  for (const char* member : {"address", "stack_address"})
    CHECK(column(crashedOsThread(redacted)["frames"], member) ==
          column(crashedOsThread(plain)["frames"], member));
  const Json& registers = crashedOsThread(plain)["registers"];
  CHECK(crashedOsThread(redacted)["registers"] == Json{{"rip", registers["rip"]}, {"rsp", registers["rsp"]}});
}
