import pytest

from stablehinf.report import page

_examined = []


@pytest.fixture(autouse=True)
def each_loop_is_examined_once(monkeypatch):
    """Most pages here share a design and a SIMC PI, whose verdicts and simulations are half of the work."""
    examine = page.examine

    def once(*arguments):
        if (loop := next((loop for known, loop in _examined if known == arguments), None)) is None:
            _examined.append((arguments, loop := examine(*arguments)))
        return loop

    monkeypatch.setattr(page, "examine", once)
