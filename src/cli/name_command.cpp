#include <unistd.h>

#include <iostream>

#include "cli/address_list.h"
#include "cli/commands.h"
#include "cli/options.h"
#include "cli/output.h"
#include "naming/named_file.h"
#include "report/named_addresses.h"
#include "report/rebuilt.h"
#include "support/stream.h"

namespace gca {
namespace {

TypedAddress addressInArgument(const std::string& word) {
  if (auto address = parseAddress(word)) return std::move(*address);
  throw UsageError(concat("\"", word, "\" is not an address. Give it in hex, such as 0x4a2f0"));
}

struct NameCommand {
  std::string executable;
  std::vector<std::string> words;
  std::string base;
  OutputOptions output;
  LookupOptions lookup;
  ContentOptions content;

  bool readsInput() const { return words.empty() || words == std::vector<std::string>{"-"}; }

  std::vector<TypedAddress> addresses() const {
    std::vector<TypedAddress> all;
    if (!readsInput()) {
      std::ranges::transform(words, std::back_inserter(all), addressInArgument);
      return all;
    }
    if (isatty(STDIN_FILENO) != 0) std::cerr << "Type one address a line, and then Ctrl-D.\n";
    std::string text;
    const auto input = FileStream::open("-");
    for (Bytes more; !(more = input->some()).empty(); input->consume(more.size())) text += asText(more);
    return parseAddressLines(text);
  }

  NamedAddresses name(NamedFile& file) const {
    const Image& image = file.image();
    const uint64_t bias = base.empty() ? 0 : addressInArgument(base).address.value() - image.base();
    NamedAddresses named{image.path(), image.buildId()};
    uint64_t outside = 0;
    std::vector<Warning> others;
    for (const auto& [address, of] : addresses()) {
      NamedAddress& each = named.addresses.emplace_back(NamedAddress{address});
      if (!of.empty() && of != baseName(image.path())) {
        warn(others, "address-of-other-file",
             concat("Addresses after \"", of, "+\" were not named, as this file is called ",
                    baseName(image.path()), ". If they are of this file, give them without that."));
        continue;
      }
      each.sites = file.sitesAt(address.value() - (of.empty() ? bias : 0));
      outside += each.sites.empty() ? 1 : 0;
    }
    named.warnings = file.warnings();
    std::ranges::copy(others, std::back_inserter(named.warnings));
    if (outside == 0) return named;
    warn(named.warnings, "address-outside",
         concat(
             withCommas(outside), " of ", withCommas(named.addresses.size()), outside == 1 ? " is" : " are",
             " not in the code of ", baseName(image.path()), ".",
             file.module().bias != 0 && base.empty()
                 ? " It may be loaded anywhere: for addresses of a process, give its start there with --base."
                 : ""));
    return named;
  }

  void run() const {
    FileFinder finder(lookup.searchPaths());
    const Catalog catalog = lookup.catalog();
    NamingOptions naming = content.analysis(lookup).naming;
    naming.systemLines = true;
    NamedFile file(finder.open(executable), catalog, lookup.version(), naming);
    NamedAddresses named = name(file);
    if (naming.rebuilt) named.rebuilt = naming.rebuilt->describe(file.process(), named.warnings);
    output.write({executable, readsInput() ? "-" : executable}, [&](std::ostream& out, bool colour) {
      if (output.format == "json") {
        JsonWriter json(out);
        return writeJson(named, json);
      }
      TextPage page(out, colour);
      writeText(named, page);
      TextPage errors(std::cerr, false);
      writeRebuilt(named.rebuilt, errors);
      for (const Warning& warning : named.warnings) errors.line("ghc-core-analyze: " + warning.message);
    });
  }
};

}  // namespace

void addNameCommand(CLI::App& app) {
  const auto command = std::make_shared<NameCommand>();
  CLI::App& parser =
      *app.add_subcommand("name", "Name addresses of an executable, with no core: for logs and perf output");
  parser.add_option("EXE", command->executable, "The executable or shared library")
      ->type_name("")
      ->required();
  parser
      .add_option("ADDRESS", command->words, "In hex, as in the file; if none, one a line on standard input")
      ->type_name("");
  parser.add_option("--base", command->base, "The addresses are of a process that had the file's start here")
      ->type_name("ADDRESS");
  command->output.addTo(parser, {"text", "json"});
  command->lookup.addTo(parser);
  command->content.addLibrariesTo(parser);
  parser.callback([command] { command->run(); });
}

}  // namespace gca
