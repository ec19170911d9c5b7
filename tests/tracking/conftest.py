import pytest

pytest.importorskip("cv2")

from tests.tracking.drawing import square_video, write_otb


@pytest.fixture(scope="session")
def videos(tmp_path_factory):
    """Three sequences of 9 frames, in which the square leaps away on frame 4, 5 and 6."""
    root = tmp_path_factory.mktemp("videos")
    for jump_at in (4, 5, 6):
        write_otb(root / f"leap{jump_at}", *square_video(9, seed=jump_at, jump_at=jump_at))
    return root


@pytest.fixture(scope="session")
def cache_folder(tmp_path_factory):
    """Shared, so that each path of `videos` is tracked once."""
    return tmp_path_factory.mktemp("paths")


@pytest.fixture(autouse=True)
def private_default_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user-cache"))
