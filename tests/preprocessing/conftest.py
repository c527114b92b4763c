import pytest


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file under the test's folder."""

    def write_file(content, name="T01.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return write_file
