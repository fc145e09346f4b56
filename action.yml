name: ghc-core-analyze
description: Run a command, and report each Haskell process that crashes, dies of an exception or hangs
inputs:
  run:
    description: The command, for bash
    required: true
  timeout:
    description: A time such as 1200 or 20m, after which the processes are reported and ended. By default there is none
    default: none
  artifact:
    description: The start of the name under which the reports are kept; empty keeps none
    default: haskell-crashes
  bundle:
    description: If true, the artifact also gets a small bundle of each core. A bundle can hold secrets
    default: "false"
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
    - id: command
      shell: bash
      env:
        GCA_COMMAND: ${{ inputs.run }}
        GCA_TIMEOUT: ${{ inputs.timeout }}
        GCA_BUNDLE: ${{ inputs.bundle }}
      run: |
        PATH=$RUNNER_TEMP/ghc-core-analyze/bin:$PATH
        # An artifact's name must be unique in the whole workflow run, across a matrix and reruns too.
        suffix=$GITHUB_JOB-$(od -An -N4 -tx4 /dev/urandom | tr -d ' ')
        echo "suffix=$suffix" >>"$GITHUB_OUTPUT"
        options=()
        if [[ $GCA_BUNDLE == true ]]; then options=(--bundle); fi
        exec "$GITHUB_ACTION_PATH/scripts/run-in-ci" "${options[@]}" "$GCA_TIMEOUT" "$RUNNER_TEMP/haskell-crashes-$suffix" \
          bash -eo pipefail -c "$GCA_COMMAND"
    - if: always() && inputs.artifact != '' && steps.command.outputs.suffix != ''
      uses: actions/upload-artifact@v4
      with:
        name: ${{ inputs.artifact }}-${{ steps.command.outputs.suffix }}
        path: ${{ runner.temp }}/haskell-crashes-${{ steps.command.outputs.suffix }}
        if-no-files-found: ignore
