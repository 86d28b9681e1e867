#!/usr/bin/env bash
# Puts uplift on PATH: the release binary if the Action is pinned to a release, else a build of the Action's own source.
set -euo pipefail
command -v uplift >/dev/null && exit 0

root="$RUNNER_TEMP/uplift-install"
mkdir -p "$root/bin"
cd "$root"
archive="uplift-$RUNNER_OS-$RUNNER_ARCH.tar.gz"
release="$GITHUB_SERVER_URL/$UPLIFT_REPOSITORY/releases/download/$UPLIFT_REF"

if curl -fsSL -O "$release/$archive" -O "$release/$archive.sha256" 2>/dev/null && [ -f "$archive" ]; then
  if command -v sha256sum >/dev/null; then sha256sum -c "$archive.sha256"; else shasum -a 256 -c "$archive.sha256"; fi
  tar -xzf "$archive" -C bin
else
  echo "There is no $archive for ${UPLIFT_REF:-this ref}; building from source."
  cargo install --locked --path "$GITHUB_ACTION_PATH" --root "$root"
fi
echo "$root/bin" >>"$GITHUB_PATH"
