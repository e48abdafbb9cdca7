import pytest


@pytest.fixture(scope="session")
def application():
    widgets = pytest.importorskip("PyQt5.QtWidgets", exc_type=ImportError)
    return widgets.QApplication.instance() or widgets.QApplication(
        ["test", "-platform", "offscreen"]
    )
