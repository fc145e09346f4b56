name: ghc-core-analyze
description: Run a command, and report each Haskell process that crashes, dies of an exception or hangs
inputs:
  run:
    description: The command, for bash
    required: true
  timeout:
    description: Seconds after which the processes are reported and ended. Keep it below the job's own limit
    default: "1800"
  artifact:
    description: The name under which the reports and small bundles are kept. They can hold secrets; empty keeps none
    default: haskell-crashes
runs:
  using: composite
  steps:
    - id: source
      shell: bash
      run: |
        cd "$GITHUB_ACTION_PATH"
        key=$(find CMakeLists.txt cmake corefile rts-layouts src support /etc/os-release -xtype f -print0 | sort -z | xargs -0 sha256sum | sha256sum)
        echo "key=${key%% *}" >>"$GITHUB_OUTPUT"
    - id: cached
      uses: actions/cache/restore@v4
      with:
        path: ${{ runner.temp }}/ghc-core-analyze
        key: ghc-core-analyze-${{ runner.arch }}-${{ steps.source.outputs.key }}
    - if: steps.cached.outputs.cache-hit != 'true'
      shell: bash
      run: |
        cd "$GITHUB_ACTION_PATH"
        ./dev build
        mkdir -p "$RUNNER_TEMP/ghc-core-analyze"
        tar -xf "$(packaging/make-archive build)" -C "$RUNNER_TEMP/ghc-core-analyze" --strip-components=1
    - if: steps.cached.outputs.cache-hit != 'true'
      uses: actions/cache/save@v4
      with:
        path: ${{ runner.temp }}/ghc-core-analyze
        key: ${{ steps.cached.outputs.cache-primary-key }}
    - shell: bash
      env:
        GCA_COMMAND: ${{ inputs.run }}
        GCA_SECONDS: ${{ inputs.timeout }}
      run: |
        PATH=$RUNNER_TEMP/ghc-core-analyze/bin:$PATH
        "$GITHUB_ACTION_PATH/scripts/run-in-ci" "$GCA_SECONDS" "$RUNNER_TEMP/haskell-crashes" bash -eo pipefail -c "$GCA_COMMAND"
    - if: always() && inputs.artifact != ''
      uses: actions/upload-artifact@v4
      with:
        name: ${{ inputs.artifact }}
        path: ${{ runner.temp }}/haskell-crashes
        if-no-files-found: ignore
