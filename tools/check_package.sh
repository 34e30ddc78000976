#!/bin/sh
# Install the last commit into a clean environment as a user would, and use it from another folder.
#
#     [PYTHON=python3.12] [CXX=clang++] tools/check_package.sh ROUTE FOLDER [PYTEST ARGUMENTS]
#
# ROUTE is one of:
#     wheel    build the sdist, then a wheel from it, and install that
#     oldest   the same, building and running with the oldest dependencies that are declared
#     git      pip install git+file://...
#
# FOLDER must not exist. With pytest arguments, such as "tests", those tests run too.
set -eu
route=${1:-}
case "$route:${2:-}" in
    wheel:?* | oldest:?* | git:?*) ;;
    *) echo "Usage: $0 wheel|oldest|git FOLDER [PYTEST ARGUMENTS]" >&2 && exit 2 ;;
esac
checkout=$(cd "$(dirname "$0")/.." && pwd)
mkdir "$2"
cd "$2"
shift 2
python=${PYTHON:-python3}
git clone --quiet "$checkout" source

# Print a list of pyproject.toml's requirements, each pinned to its floor.
floors() {
    "$python" -c '
import functools, operator, sys, tomllib
with open("source/pyproject.toml", "rb") as file:
    needs = functools.reduce(operator.getitem, sys.argv[1:], tomllib.load(file))
print(*(need.replace(">=", "==") for need in needs), sep="\n")
' "$@"
}

"$python" -m venv user
if [ "$route" = git ]; then
    user/bin/pip install --quiet "git+file://$checkout"
else
    "$python" -m venv builder
    builder/bin/pip install --quiet build
    if [ "$route" = oldest ]; then
        floors build-system requires >build.txt
        builder/bin/pip install --quiet ninja patchelf -r build.txt
        PATH="$PWD/builder/bin:$PATH" builder/bin/python -m build --no-isolation -o dist source
        { floors project dependencies && floors project optional-dependencies test; } >run.txt
        user/bin/pip install --quiet -r run.txt
    else
        builder/bin/python -m build -o dist source
    fi
    user/bin/pip install --quiet dist/*.whl
fi

mkdir elsewhere
cd elsewhere
../user/bin/python -c '
import importlib.resources
import numpy as np, skimage.data, skrestore as skr
skr.show_versions()
assert (importlib.resources.files("skrestore") / "py.typed").is_file()
np.save("noisy.npy", skr.GaussianNoise(400).simulate(skimage.data.camera(), random_state=0))
'
../user/bin/skrestore noisy.npy restored.npy
../user/bin/python -c '
import numpy as np, skimage.data
error = np.std(np.load("restored.npy") - skimage.data.camera())
print(f"The error fell from 20 to {error:.1f}.")
assert error < 10
'

cd ../source
if [ $# -gt 0 ]; then
    ../user/bin/pip install --quiet 'skrestore[test]'  # It is installed, so this adds the extra.
    ../user/bin/pytest "$@"
fi
