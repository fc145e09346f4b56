#!/usr/bin/env bash
# usage: triage.slurm SHARDS FOLDER ARGUMENT...
# Runs `ghc-core-analyze triage ARGUMENT...` as a Slurm job array, and then merges its shards into
# FOLDER/result.json and FOLDER/result.html. Every node must see FOLDER, the cores and the executables under the
# same paths. To run it again reads only new cores. GHC_CORE_ANALYZE names the program; sbatch takes its own
# options from SBATCH_PARTITION, SBATCH_TIMELIMIT and the like.
set -euo pipefail
analyzer=${GHC_CORE_ANALYZE:-ghc-core-analyze}

case ${1:-} in
  --shard)
    shard=$SLURM_ARRAY_TASK_ID
    exec "$analyzer" triage --shard "$shard/$2" --jobs "${SLURM_CPUS_PER_TASK:-1}" --store "$3/store" \
      --json --output "$3/shard-$shard.json" "${@:4}"
    ;;
  --merge)
    "$analyzer" triage merge "$2"/shard-*.json --json --output "$2/result.json"
    "$analyzer" triage merge "$2/result.json" --format html --output "$2/result.html"
    ;;
  [1-9]*)
    mkdir -p "$2"
    rm -f "$2"/shard-*.json
    array=$(sbatch --parsable --array "1-$1" --output "$2/shard-%a.log" "$0" --shard "$@")
    sbatch --dependency "afterok:${array%%;*}" --kill-on-invalid-dep yes --output "$2/merge.log" "$0" --merge "$2"
    ;;
  *) sed -n '2,6s/^# //p' "$0" >&2 && exit 2 ;;
esac
