# Copy this to .github/workflows/, and set the repository's variable VHOST_KMS_IMAGE to the image
# that you built from the Containerfile.
name: Display tests

on: [push, pull_request]

permissions:
  contents: read

jobs:
  hotplug:
    runs-on: ubuntu-latest
    container: ${{ vars.VHOST_KMS_IMAGE }}
    timeout-minutes: 15
    strategy:
      matrix:
        driver: [stock, kms]
    env:
      DRIVER: ${{ matrix.driver }}
      RESULTS: results
    steps:
      - uses: actions/checkout@v4
      - name: Plug and unplug a monitor
        run: |
          mkdir "$RESULTS"
          "$EXAMPLES/hotplug.sh"
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: display-${{ matrix.driver }}
          path: results/
