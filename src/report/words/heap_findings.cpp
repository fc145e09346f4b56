#include "report/words/heap_findings.h"

namespace gca {

std::vector<std::string> describeFindings(const Census& census) {
  std::vector<std::string> findings = census.storedFindings;
  if (const auto& thunks = census.thunkBuildUp) {
    findings.push_back(
        formatText("Thunk build-up: {} unevaluated thunks take {}, not counting what they retain. The "
                   "largest share is the {}. `heap why` shows what retains them.",
                   withCommas(thunks->count), byteSize(thunks->bytes), thunks->largestRow));
  }
  if (census.pinnedWaste) {
    findings.push_back(
        formatText("{} is dead but cannot be freed, because the garbage collector keeps a whole pinned block "
                   "while any object in it is live. Small ByteStrings are the usual cause.",
                   byteSize(*census.pinnedWaste)));
  }
  return findings;
}

std::vector<std::string> describeFindings(const Retention& retention) {
  if (!retention.thunkBuildUp) return {};
  const ThunkChain& chain = *retention.thunkBuildUp;
  return {
      formatText("Thunk build-up: a chain of {} unevaluated thunks retains {}. It starts with {} at {}{}. "
                 "Evaluate that value at each step, as foldl' and modifyIORef' do.",
                 withCommas(chain.length), byteSize(chain.retainedBytes), chain.first.description,
                 chain.first.address, chain.holder.empty() ? "" : ", held by " + chain.holder)};
}

}  // namespace gca
