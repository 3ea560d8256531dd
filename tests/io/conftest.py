import pytest

import branchfate as bf


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="model.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def refusal():
    """The message with which `load` refuses a file."""

    def refuse(path, **options):
        with pytest.raises(bf.ModelError) as caught:
            bf.load(path, **options)
        return str(caught.value)

    return refuse
