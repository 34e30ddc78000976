#!/bin/sh
# Test the baseline kernels under AddressSanitizer and UBSan. Needs Linux and GCC.
#
#     tools/sanitize.sh FOLDER [PYTEST ARGUMENTS]
#
# The build goes in FOLDER, outside the checkout. A later run compiles only what has changed.
set -eu
mkdir -p "${1:?Name a folder for the build, such as /tmp/skrestore-sanitized.}"
folder=$(cd "$1" && pwd)
shift
cd "$(dirname "$0")/.."

# A copy, so that no kernel compiled in place can be loaded instead.
mkdir -p "$folder/source"
rm -rf "$folder/source/skrestore" "$folder/site/skrestore"
cp -Rp meson.build meson.options skrestore "$folder/source"
find "$folder/source" -name '*.so' -delete

# Without NDEBUG, Pythran also checks each index against its own array, even inside a larger one.
[ -f "$folder/build/build.ninja" ] ||
    meson setup "$folder/build" "$folder/source" --buildtype=plain -Doptimization=1 -Davx2=false \
        -Db_ndebug=false -Db_sanitize=address,undefined -Db_lundef=false \
        -Dcpp_args="-g1 -fsanitize=float-cast-overflow" \
        -Dpython.platlibdir="$folder/site" -Dpython.purelibdir="$folder/site"
meson compile -C "$folder/build" -j "${JOBS:-1}"
meson install -C "$folder/build" --no-rebuild --quiet

# Python is not built with the sanitizer, so its runtime has to be loaded first.
preload="$(${CXX:-c++} -print-file-name=libasan.so) $(${CXX:-c++} -print-file-name=libstdc++.so)"
export PYTHONPATH="$folder/site" SKRESTORE_BUILD=baseline
export ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=halt_on_error=1:print_stacktrace=1

LD_PRELOAD=$preload python -P -c '
import sys
from skrestore._ext import kernel
if not kernel("window").__file__.startswith(sys.argv[1]):
    sys.exit("An editable install hides the sanitized build. Use an environment without one.")
' "$folder"

[ $# -gt 0 ] || set -- $(cat tests/kernels.txt) tests/test_properties.py
# A report goes straight to the file descriptor, and would die with the process if captured.
LD_PRELOAD=$preload exec python -P -m pytest --capture=sys "$@"
