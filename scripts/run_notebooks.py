"""Run every notebook from a clean kernel, and every models/*/model.py in a fresh process.

Each runs in a temporary folder, so the checkout changes only with --save. That keeps a notebook's
output, and a model's figure as the picture.png of the gallery.
"""

import argparse
import io
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
MOST_NOTEBOOK_BYTES, MOST_PICTURE_BYTES = 1_000_000, 50_000
#: A picture is shrunk to fit within these pixels, and to this many colours.
PICTURE_SIZE, PICTURE_COLOURS = (900, 900), 128
TIMEOUT = 600

#: The "file.py:12: " with which Python starts a warning.
_LOCATION = re.compile(r"^.+?\.py:\d+: (?=\w*Warning: )", re.MULTILINE)
#: A path from the root or from home, or with a drive letter, that is not part of a URL.
_PATH = re.compile(r"(?<![\w/.:<)\]])~?/[A-Za-z_.][\w.-]*/[\w./-]+|\b[A-Z]:\\\w\S*")


class Failure(Exception):
    """A notebook or a model did not pass."""


def main() -> int:
    """Run what was asked for, and give the exit status."""
    known = {path.stem: path for path in sorted(ROOT.glob("notebooks/*.ipynb"))}
    known |= {f"models/{p.parent.name}": p for p in sorted(ROOT.glob("models/*/model.py"))}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"from: {', '.join(known)}")
    parser.add_argument("--save", action="store_true", help="keep the output and the pictures")
    parser.add_argument("--jobs", type=int, default=2, help="how many run at a time (default: 2)")
    args = parser.parse_args()
    if unknown := [name for name in args.names if name not in known]:
        parser.error(f"nothing is named {unknown[0]!r}; choose from {', '.join(known)}")
    if args.jobs < 1:
        parser.error(f"--jobs is {args.jobs}, but it must be at least 1")

    names, failed = args.names or list(known), []
    with ProcessPoolExecutor(args.jobs) as pool:
        results = pool.map(partial(run, save=args.save), [known[name] for name in names])
        for name, (verdict, error) in zip(names, results, strict=True):
            print(f"{name:<28}{verdict}", flush=True)
            if error is not None:
                print(error, file=sys.stderr, flush=True)
                failed.append(name)
    if failed:
        print(f"Failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


def run(path: Path, *, save: bool) -> tuple[str, str | None]:
    """Run a notebook or a model, and give a verdict and the reason for any failure."""
    started, error = time.perf_counter(), None
    if path.suffix == ".py":
        runner, target, limit = run_model, path.with_name("picture.png"), MOST_PICTURE_BYTES
    else:
        runner, target, limit = run_notebook, path, MOST_NOTEBOOK_BYTES
    try:
        with tempfile.TemporaryDirectory() as folder:
            output = runner(path, folder)
        if len(output) > limit:
            raise Failure(f"{target.name} has {len(output):,} bytes, but the limit is {limit:,}")
        if save:
            target.write_bytes(output)
        verdict = f"ok, {len(output) / 1000:.0f} kB"
    except Failure as failure:
        verdict, error = "FAILED", str(failure)
    return f"{time.perf_counter() - started:5.0f} s  {verdict}", error


def run_model(path: Path, folder: str) -> bytes:
    """Run a model, require its chains to converge, and give its figure as a small PNG."""
    try:
        done = subprocess.run(
            [sys.executable, path], cwd=folder, capture_output=True, text=True, timeout=TIMEOUT
        )
    except subprocess.TimeoutExpired as error:
        raise Failure(error) from None
    if done.returncode or "ConvergenceWarning" in done.stderr:
        raise Failure(done.stdout + done.stderr)
    figure = Path(folder, f"{path.parent.name}.png")
    if not figure.exists():
        raise Failure(f"it must save a figure as {figure.name}")
    with Image.open(figure) as image:
        picture, output = image.convert("RGB"), io.BytesIO()
    picture.thumbnail(PICTURE_SIZE)
    picture.quantize(PICTURE_COLOURS).save(output, "png", optimize=True)
    return output.getvalue()


def run_notebook(path: Path, folder: str) -> bytes:
    """Run a notebook, check that its output is fit to commit, and give it with that output."""
    notebook = nbformat.read(path, as_version=4)
    # With no folders of kernels to search, "python3" can only be this interpreter.
    manager = AsyncKernelManager(
        kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[])
    )
    if sys.platform != "win32":  # private sockets, in place of unencrypted TCP ports
        manager.transport, manager.ip = "ipc", str(Path(folder, "kernel"))
    client = NotebookClient(
        notebook, km=manager, timeout=TIMEOUT, record_timing=False, coalesce_streams=True
    )
    try:
        # Under any other backend, the figures that pyplot and ArviZ show would be lost.
        client.execute(cwd=folder, env=os.environ | {"MPLBACKEND": "inline"}, cleanup_kc=True)
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        raise Failure(error) from None
    tidy(notebook)
    if found := first_path(notebook):
        raise Failure(f"the output holds a path of this machine: {found}")
    return (nbformat.writes(notebook) + "\n").encode()


def tidy(notebook: NotebookNode) -> None:
    """Drop timings, emptied progress bars, and the location but not the text of each warning."""
    notebook.metadata.pop("widgets", None)
    for cell in notebook.cells:
        cell.metadata.pop("execution", None)
        for output in list(cell.get("outputs", [])):
            if output.output_type == "display_data" and not any(output.data.values()):
                cell.outputs.remove(output)
            elif output.output_type == "stream":
                output.text = _LOCATION.sub("", output.text)


def first_path(notebook: NotebookNode) -> str | None:
    """Find a file path in any output but an image."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            parts = [output.get("text", ""), *output.get("traceback", [])]
            parts += [v for k, v in output.get("data", {}).items() if not k.startswith("image/")]
            for part in parts:
                if match := _PATH.search(part if isinstance(part, str) else json.dumps(part)):
                    return match[0]
    return None


if __name__ == "__main__":
    sys.exit(main())
