"""The index of models/ shows every model. scripts/run_notebooks.py runs them."""

import ast

import pytest
from cases import ROOT

MODELS = sorted(ROOT.glob("models/*/model.py"))


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.parent.name)
def test_the_gallery_has_each_models_question_and_picture(path):
    lines = (ROOT / "models/README.md").read_text(encoding="utf-8").splitlines()
    (row,) = [line for line in lines if f"({path.parent.name}/model.py)" in line]
    question = ast.get_docstring(ast.parse(path.read_text(encoding="utf-8"))).splitlines()[0]
    assert question.endswith("?") and question in row
    assert f'src="{path.parent.name}/picture.png"' in row
    assert path.with_name("picture.png").read_bytes().startswith(b"\x89PNG")
