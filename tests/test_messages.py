import logging
import sys

import pytest
import scanpy as sc

from diffcorr._messages import logger


@pytest.fixture(autouse=True)
def _restore_settings():
    verbosity, level = sc.settings.verbosity, logger.logger.level
    logger.setLevel(logging.NOTSET)
    yield
    sc.settings.verbosity = verbosity
    logger.setLevel(level)


def log_both():
    logger.info("%d found", 3)
    logger.warning("left out")


@pytest.mark.parametrize(
    ("verbosity", "shown"),
    [(0, []), (1, ["left out"]), (2, ["3 found", "left out"]), (4, ["3 found", "left out"])],
)
def test_the_log_follows_scanpy(caplog, verbosity, shown):
    sc.settings.verbosity = verbosity
    log_both()
    assert caplog.messages == shown
    assert all((r.name, r.funcName) == ("diffcorr", "log_both") for r in caplog.records)


@pytest.mark.parametrize("name", ["diffcorr", None])
@pytest.mark.parametrize(
    ("verbosity", "level", "shown"), [(0, "INFO", ["3 found", "left out"]), (4, "ERROR", [])]
)
def test_a_level_that_the_user_set_wins(caplog, name, verbosity, level, shown):
    sc.settings.verbosity = verbosity
    caplog.set_level(level, name)
    caplog.handler.setLevel(logging.NOTSET)
    log_both()
    assert caplog.messages == shown
    assert all(record.funcName == "log_both" for record in caplog.records)


def test_lines_are_printed_once_where_logging_has_no_handler(capsys, monkeypatch):
    monkeypatch.setattr(logger.logger, "propagate", False)
    monkeypatch.setattr(logger.logger, "handlers", [])
    sc.settings.verbosity = 2
    log_both()
    assert capsys.readouterr().err == "3 found\nleft out\n"


def test_logging_does_not_import_scanpy(caplog, monkeypatch):
    monkeypatch.delitem(sys.modules, "scanpy")
    log_both()
    assert caplog.messages == ["left out"]
    assert "scanpy" not in sys.modules
