import pytest

from tests.measuring import saved, scenario_with


@pytest.fixture
def read(tmp_path):
    def reading(kind, text, slot_ms=None, encoding="utf-8", **keys):
        source = (
            {"file": saved(tmp_path, text, encoding)} if isinstance(text, str) else {"data": text}
        )
        return scenario_with(kind, source | keys, slot_ms).readings[0]

    return reading
