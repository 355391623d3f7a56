name: kmodrig
description: Test Linux kernel modules in QEMU, with the kernels kept between runs

inputs:
  run:
    description: The commands to run, in the directory that has your package.json
    default: npm test && npx kmodrig check --sarif kmodrig.sarif
  kernel:
    description: The kernel to use, in place of those of the config file
    default: ''
  name:
    description: Tells the artifacts of a matrix apart, where its jobs differ in more than the kernel
    default: ''
  corpus:
    description: A directory of programs from `kmodrig fuzz`, to be kept between runs
    default: ''

runs:
  using: composite
  steps:
    # This comes before the caches, as it installs zstd. A cache that was saved with zstd is not found without it.
    - name: Install
      shell: bash
      run: npm ci && npx kmodrig doctor --install
    - name: Restore the kernels
      id: kernels
      uses: actions/cache/restore@v4
      with:
        path: /tmp/kmodrig-cache
        key: kmodrig-${{ inputs.kernel }}-${{ inputs.name }}-${{ github.sha }}
        restore-keys: kmodrig-${{ inputs.kernel }}-
    - name: Restore the corpus
      if: inputs.corpus != ''
      uses: actions/cache/restore@v4
      with:
        path: ${{ inputs.corpus }}
        key: corpus-${{ inputs.kernel }}-${{ inputs.name }}-${{ github.run_id }}-${{ github.run_attempt }}
        restore-keys: corpus-${{ inputs.kernel }}-${{ inputs.name }}-
    - name: Run
      shell: bash
      env:
        COMMANDS: ${{ inputs.run }}
        KERNEL: ${{ inputs.kernel }}
      run: |
        export KMODRIG_CACHE="${KMODRIG_CACHE:-/tmp/kmodrig-cache}"
        [ -z "$KERNEL" ] || export KMODRIG_KERNEL="$KERNEL"
        bash -eo pipefail -c "$COMMANDS"
    # Steps of their own, so that both are also saved when a test fails.
    - name: Save the kernels
      if: ${{ !cancelled() && steps.kernels.outcome == 'success' && steps.kernels.outputs.cache-hit != 'true' }}
      uses: actions/cache/save@v4
      with:
        path: /tmp/kmodrig-cache
        key: ${{ steps.kernels.outputs.cache-primary-key }}
    - name: Save the corpus
      if: ${{ !cancelled() && inputs.corpus != '' }}
      uses: actions/cache/save@v4
      with:
        path: ${{ inputs.corpus }}
        key: corpus-${{ inputs.kernel }}-${{ inputs.name }}-${{ github.run_id }}-${{ github.run_attempt }}
    - name: Keep the results
      if: ${{ !cancelled() }}
      uses: actions/upload-artifact@v4
      with:
        name: kmodrig-${{ github.job }}-${{ inputs.kernel }}-${{ inputs.name }}
        if-no-files-found: ignore
        path: |
          kmodrig-results
          kmodrig.sarif
          ${{ inputs.corpus }}
