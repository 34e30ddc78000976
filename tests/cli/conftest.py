import pytest
from PIL import Image


@pytest.fixture(autouse=True)
def photo(tmp_path, monkeypatch, noisy):
    """Work in an empty folder that holds ``in.png``."""
    monkeypatch.chdir(tmp_path)
    Image.fromarray(noisy.round().clip(0, 255).astype("u1")).save("in.png")
