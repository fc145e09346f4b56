#include "report/pprof.h"

#include <zlib.h>

#include <algorithm>
#include <protozero/pbf_writer.hpp>
#include <unordered_map>

#include "support/text.h"

namespace gca {
namespace {

// The field numbers of the messages in pprof's profile.proto.
namespace proto {
enum Profile : uint8_t {
  SampleType = 1,
  Sample,
  Mapping,
  Location,
  Function,
  String,
  Duration = 10,
  Comment = 13,
  DefaultType
};
enum ValueType : uint8_t { Type = 1, Unit };
enum SampleField : uint8_t { Locations = 1, Values };
enum MappingField : uint8_t { Id = 1, Program = 5, BuildId, HasFunctions };
enum LocationField : uint8_t { InMapping = 2, Line = 4 };
enum LineField : uint8_t { OfFunction = 1, LineNumber };
enum FunctionField : uint8_t { Name = 2, File = 4 };
}  // namespace proto

void writeGzipped(std::string& data, std::ostream& out) {
  constexpr int gzipWindow = 16 + MAX_WBITS;
  constexpr int memoryLevel = 8;
  z_stream stream{};
  if (deflateInit2(&stream, Z_DEFAULT_COMPRESSION, Z_DEFLATED, gzipWindow, memoryLevel, Z_DEFAULT_STRATEGY) !=
      Z_OK)
    throw std::bad_alloc();
  std::string packed(deflateBound(&stream, data.size()), '\0');
  stream.next_in = reinterpret_cast<Bytef*>(data.data());
  stream.avail_in = static_cast<uInt>(data.size());
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = static_cast<uInt>(packed.size());
  deflate(&stream, Z_FINISH);
  out.write(packed.data(), static_cast<std::streamsize>(stream.total_out));
  deflateEnd(&stream);
}

}  // namespace

void writePprof(const WeightedTree& tree, const PprofHeader& header, std::ostream& out) {
  using protozero::pbf_writer;
  std::string encoded;
  pbf_writer profile(encoded);
  // The string table is built apart, because no field can be added to `profile` while a submessage is open.
  std::string stringTable;
  std::unordered_map<std::string, uint64_t> strings;
  const auto text = [&](std::string_view raw) {
    // pprof does not escape the names that it prints.
    const auto [entry, isNew] = strings.try_emplace(printable(raw), strings.size());
    if (isNew) pbf_writer(stringTable).add_string(proto::String, entry->first);
    return entry->second;
  };
  text("");
  for (const WeightedTree::Measure& measure : tree.measures) {
    pbf_writer type(profile, proto::SampleType);
    type.add_uint64(proto::Type, text(measure.type));
    type.add_uint64(proto::Unit, text(measure.unit));
  }
  profile.add_uint64(proto::DefaultType, text(tree.measures.back().type));
  profile.add_uint64(proto::Duration, header.nanoseconds);
  for (const std::string& comment : header.comments) profile.add_uint64(proto::Comment, text(comment));
  {
    pbf_writer mapping(profile, proto::Mapping);
    mapping.add_uint64(proto::Id, 1);
    mapping.add_uint64(proto::Program, text(header.program));
    mapping.add_uint64(proto::BuildId, text(header.buildId));
    // This flag stops pprof from looking for the executable to symbolize the profile.
    mapping.add_bool(proto::HasFunctions, true);
  }

  std::map<std::pair<std::string_view, std::string_view>, uint64_t> ids;
  std::vector<uint64_t> locations(tree.nodes.size());
  for (size_t i = 1; i < tree.nodes.size(); ++i) {
    const WeightedTree::Node& node = tree.nodes[i];
    const auto [entry, isNew] = ids.try_emplace({node.name, node.location}, ids.size() + 1);
    const uint64_t id = locations[i] = entry->second;
    if (isNew) {
      const size_t colon = node.location.rfind(':');
      const auto line =
          colon == std::string::npos ? std::nullopt : parseNumber(node.location.substr(colon + 1));
      {
        pbf_writer function(profile, proto::Function);
        function.add_uint64(proto::Id, id);
        function.add_uint64(proto::Name, text(node.name));
        function.add_uint64(proto::File, text(line ? node.location.substr(0, colon) : node.location));
      }
      pbf_writer location(profile, proto::Location);
      location.add_uint64(proto::Id, id);
      location.add_uint64(proto::InMapping, 1);
      pbf_writer sourceLine(location, proto::Line);
      sourceLine.add_uint64(proto::OfFunction, id);
      sourceLine.add_uint64(proto::LineNumber, line.value_or(0));
    }
    if (std::ranges::all_of(node.own, [](uint64_t weight) { return weight == 0; })) continue;
    std::vector<uint64_t> stack;
    for (size_t at = i; at != 0; at = tree.nodes[at].parent) stack.push_back(locations[at]);
    pbf_writer sample(profile, proto::Sample);
    sample.add_packed_uint64(proto::Locations, stack.begin(), stack.end());
    sample.add_packed_uint64(proto::Values, node.own.begin(), node.own.end());
  }
  encoded += stringTable;
  writeGzipped(encoded, out);
}

}  // namespace gca
