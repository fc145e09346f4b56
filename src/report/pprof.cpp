#include "report/pprof.h"

#include <zlib.h>

#include <algorithm>
#include <unordered_map>

#include "support/text.h"

namespace gca {
namespace {

/// A message of protocol buffers. The profile needs only numbers and nested bytes.
class ProtoMessage {
 public:
  ProtoMessage& number(unsigned field, uint64_t value) { return varint(uint64_t{field} << 3U).varint(value); }
  ProtoMessage& bytes(unsigned field, std::string_view content) {
    varint(uint64_t{field} << 3U | 2U).varint(content.size()).encoded += content;
    return *this;
  }
  ProtoMessage& message(unsigned field, const ProtoMessage& inner) { return bytes(field, inner.encoded); }
  ProtoMessage& varint(uint64_t value) {
    for (; value >= 0x80; value >>= 7U) encoded += static_cast<char>(value | 0x80U);
    encoded += static_cast<char>(value);
    return *this;
  }

  std::string encoded;
};

// The numbers of the fields of each message.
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
  ProtoMessage profile;
  std::unordered_map<std::string, uint64_t> strings;
  // pprof prints names as they are.
  const auto text = [&](std::string_view raw) {
    const auto [entry, isNew] = strings.try_emplace(printable(raw), strings.size());
    if (isNew) profile.bytes(proto::String, entry->first);
    return entry->second;
  };
  text("");
  for (const WeightedTree::Measure& measure : tree.measures)
    profile.message(
        proto::SampleType,
        ProtoMessage().number(proto::Type, text(measure.type)).number(proto::Unit, text(measure.unit)));
  profile.number(proto::DefaultType, text(tree.measures.back().type))
      .number(proto::Duration, header.nanoseconds);
  for (const std::string& comment : header.comments) profile.number(proto::Comment, text(comment));
  // With `HasFunctions`, pprof does not look for the program.
  profile.message(proto::Mapping, ProtoMessage()
                                      .number(proto::Id, 1)
                                      .number(proto::Program, text(header.program))
                                      .number(proto::BuildId, text(header.buildId))
                                      .number(proto::HasFunctions, 1));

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
      profile.message(proto::Function,
                      ProtoMessage()
                          .number(proto::Id, id)
                          .number(proto::Name, text(node.name))
                          .number(proto::File, text(line ? node.location.substr(0, colon) : node.location)));
      profile.message(
          proto::Location,
          ProtoMessage()
              .number(proto::Id, id)
              .number(proto::InMapping, 1)
              .message(
                  proto::Line,
                  ProtoMessage().number(proto::OfFunction, id).number(proto::LineNumber, line.value_or(0))));
    }
    if (std::ranges::all_of(node.own, [](uint64_t weight) { return weight == 0; })) continue;
    ProtoMessage stack;
    ProtoMessage values;
    for (size_t at = i; at != 0; at = tree.nodes[at].parent) stack.varint(locations[at]);
    for (const uint64_t weight : node.own) values.varint(weight);
    profile.message(proto::Sample,
                    ProtoMessage().message(proto::Locations, stack).message(proto::Values, values));
  }
  writeGzipped(profile.encoded, out);
}

}  // namespace gca
