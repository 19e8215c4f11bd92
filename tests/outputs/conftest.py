import pytest

from tests.outputs.support import write_melody


@pytest.fixture(scope="session")
def melody(tmp_path_factory):
    return write_melody(tmp_path_factory.mktemp("melody") / "melody.wav")
