name: Release
on:
  push:
    tags: ["v*"]
permissions:
  contents: read
jobs:
  build:
    strategy:
      matrix:
        # The oldest images, so that the binaries run on newer ones too.
        os: [ubuntu-22.04, ubuntu-22.04-arm, macos-14, macos-15-intel, windows-2022]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - run: cargo install --locked --path . --root stage
        env:
          CARGO_PROFILE_RELEASE_STRIP: "true"
      - name: Try it, and pack it under the name that the Action downloads
        run: |
          stage/bin/uplift demo "$RUNNER_TEMP/demo"
          stage/bin/uplift -C "$RUNNER_TEMP/demo" apply --target beta --migration 9
          stage/bin/uplift man --out stage/bin/man
          cp LICENSE README.md stage/bin
          archive="uplift-$RUNNER_OS-$RUNNER_ARCH.tar.gz"
          tar -czf "$archive" -C stage/bin .
          if command -v sha256sum >/dev/null; then sha256sum "$archive"; else shasum -a 256 "$archive"; fi >"$archive.sha256"
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.os }}
          path: uplift-*.tar.gz*
  publish:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --generate-notes uplift-*
        env:
          GH_TOKEN: ${{ github.token }}
