#!/usr/bin/env bash
# Builds every function for arm64, and runs the tests of the receivers and the bridge on them under qemu.
# Needs Debian or Ubuntu on x86_64, rustup and Python 3.
# shellcheck source=tests/tools.sh
source "$(dirname "$0")/tools.sh"

# Unpacked and not installed, which takes no root.
qemu="$CACHE/tools/qemu"
if [ ! -e "$qemu/installed" ]; then
  mkdir -p "$qemu/apt/lists/partial"
  apt=(apt-get -qq -o Dir::State::Lists="$qemu/apt/lists" -o Dir::Cache="$qemu/apt" -o APT::Sandbox::User="$(id -un)")
  "${apt[@]}" update
  (cd "$qemu/apt" && "${apt[@]}" download qemu-user-static libc6-arm64-cross libgcc-s1-arm64-cross)
  for package in "$qemu"/apt/*.deb; do
    dpkg-deb -x "$package" "$qemu"
  done
  rm -r "$qemu/apt"
  touch "$qemu/installed"
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
build_functions arm64 "$work/functions"
wc -c "$work"/functions/*/bootstrap

emulated=(bridge dlg flock ringcentral tencent)
for function in "${emulated[@]}"; do
  cat >"$work/chathooks-$function" <<END
#!/bin/sh
echo $function >>"$work/started"
exec "$qemu/usr/bin/qemu-aarch64-static" -L "$qemu/usr/aarch64-linux-gnu" "$work/functions/$function/bootstrap"
END
  chmod +x "$work/chathooks-$function"
done

# One at a time, since an emulated function is slow and its deadlines are real.
CHATHOOKS_TEST_BINARIES=$work cargo test --workspace --test it -- --test-threads 1 \
  ringcentral:: dlg:: tencent:: flock:: forgeries:: bots::bridge:: bots::platforms::
sort -u "$work/started" | diff - <(printf '%s\n' "${emulated[@]}")
echo "The arm64 test passed."
