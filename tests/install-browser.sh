#!/bin/sh
# The report's tests need Chromium. Installs Debian's if there is none.
set -eu

[ -n "${CHROMIUM:-}" ] && command -v "$CHROMIUM" >/dev/null && exit 0
for name in chromium chromium-browser google-chrome; do
  command -v "$name" >/dev/null && exit 0
done

fail() {
  echo "The report's tests need Chromium, and $1." >&2
  echo "Install it, or set CHROMIUM to the path of Chromium or Chrome." >&2
  exit 1
}

command -v apt-get >/dev/null || fail "there is no apt-get to install it with"
as_root=
if [ "$(id -u)" -ne 0 ]; then
  sudo -n true 2>/dev/null || fail "installing it takes root: sudo apt-get install chromium"
  as_root="sudo -n"
fi

echo "Installing Chromium for the report's tests" >&2
apt="$as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300"
$apt update >/dev/null || true  # one unreachable source need not stop the install
$apt install -y --no-install-recommends chromium >/dev/null || fail "apt-get could not install it"
