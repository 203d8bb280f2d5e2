import pytest


@pytest.fixture(autouse=True)
def charts(request, monkeypatch):
    """Rasterising takes nearly all of a page's time, so only tests that ask for "drawn" do it."""
    if getattr(request, "param", None) != "drawn":
        monkeypatch.setattr("fastsmooth.report._pictures._png", lambda figure: b"chart")
