#!/bin/sh
# Print a Python of version 3.12 or later. Under an older one, pip would take PyMC 5.
for python in "${PYTHON:-python3}" python3.12 python3.13 python3.14 python \
    "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python \
    "$(uv python find '>=3.12' 2>/dev/null)"; do
    if "$python" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; then
        echo "$python"
        exit 0
    fi
done
echo "bayescens needs Python 3.12 or later with venv, and none was found." \
    "Install one, or name it: make PYTHON=/path/to/python" >&2
exit 1
