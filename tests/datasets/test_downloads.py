"""The download loaders, against a server on loopback."""

import hashlib
import shutil
import socket
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import anndata as ad
import numpy as np
import pooch
import pytest
from support import data_path, read_data

import diffcorr as dc
from diffcorr.datasets import _hallmark, _kang_ifnb, _tcga_kirc
from diffcorr.datasets._downloads import RemoteFile, cache_folder

GMT = b"first\t\tA\tB\nsecond\tabout\tC\n"
SETS = {"first": ["A", "B"], "second": ["C"]}
LOADERS = {"hallmark": _hallmark, "kang_ifnb": _kang_ifnb, "tcga_kirc": _tcga_kirc}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        content = self.server.files.get(self.path)
        self.send_response(404 if content is None else 200)
        self.end_headers()
        self.wfile.write(content or b"")

    def log_message(self, *_):
        pass


def point(monkeypatch, module, port, **changes):
    for name, file in list(vars(module).items()):
        if isinstance(file, RemoteFile):
            url = f"http://127.0.0.1:{port}/{file.name}"
            monkeypatch.setattr(module, name, replace(file, url=url, **changes))


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """Stands in for every origin in every test, with an empty cache."""
    monkeypatch.setenv("DIFFCORR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.files, running.requests = {}, []
        for module in LOADERS.values():
            point(monkeypatch, module, running.server_port)
        thread = threading.Thread(target=running.serve_forever, args=(0.01,))
        thread.start()
        yield running
        running.shutdown()
        thread.join()


@pytest.fixture
def cached(server, monkeypatch):
    """Serves two small sets in place of Hallmark; the path they would have in the cache."""
    point(monkeypatch, _hallmark, server.server_port, sha256=hashlib.sha256(GMT).hexdigest())
    server.files["/h.all.v7.0.symbols.gmt"] = GMT
    return cache_folder() / "h.all.v7.0.symbols.gmt"


def test_downloads_once(server, cached):
    assert dc.datasets.hallmark() == dc.datasets.hallmark() == SETS
    assert len(server.requests) == 1
    assert list(cached.parent.iterdir()) == [cached]


@pytest.mark.parametrize(("content", "n_requests"), [(GMT, 0), (GMT[:9], 1)])
def test_seeded_cache_is_used_unless_damaged(server, cached, content, n_requests):
    cached.parent.mkdir()
    cached.write_bytes(content)
    assert dc.datasets.hallmark() == SETS
    assert len(server.requests) == n_requests


def test_altered_download_is_discarded(server, cached):
    server.files[f"/{cached.name}"] = GMT + b"third\t\tD\n"
    with pytest.raises(OSError, match="expected SHA-256"):
        dc.datasets.hallmark()
    assert list(cached.parent.iterdir()) == []


def test_missing_at_origin():
    with pytest.raises(OSError, match=r"Could not download .*KIRC\.RData \(HTTPError: 404"):
        dc.datasets.tcga_kirc()


@pytest.mark.parametrize(("name", "module"), LOADERS.items())
def test_offline_error_says_what_to_do(monkeypatch, module, name):
    with socket.socket() as picked:
        picked.bind(("127.0.0.1", 0))  # Held, but not listening.
        point(monkeypatch, module, picked.getsockname()[1])
        with pytest.raises(OSError, match=r"Could not download.*DIFFCORR_CACHE") as caught:
            getattr(dc.datasets, name)()
    assert str(cache_folder()) in str(caught.value)


@pytest.mark.parametrize("proxy", ["http://", "http://127.0.0.1:port"])
def test_a_malformed_proxy_is_not_reported_as_a_wrong_hash(server, cached, monkeypatch, proxy):
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.setenv("NO_PROXY", "")
    monkeypatch.setenv("http_proxy", proxy)
    with pytest.raises(OSError, match=r"Could not download .* \(Invalid\w*URL: .*proxy settings"):
        dc.datasets.hallmark()
    assert server.requests == list(cached.parent.iterdir()) == []


def test_a_cache_that_cannot_be_written_is_not_blamed_on_the_connection(server):
    cache_folder().write_text("a file stands in the way")
    with pytest.raises(OSError, match=r"cache folder .* cannot be written.*DIFFCORR_CACHE"):
        dc.datasets.hallmark()
    assert server.requests == []


def test_default_cache_is_the_users(monkeypatch):
    monkeypatch.delenv("DIFFCORR_CACHE")
    assert cache_folder() == pooch.os_cache("diffcorr")


def test_hallmark(server):
    server.files["/h.all.v7.0.symbols.gmt"] = data_path("h.all.v7.0.symbols.gmt").read_bytes()
    sets = dc.datasets.hallmark()
    assert (len(sets), len(sets["HALLMARK_HYPOXIA"])) == (50, 200)


def test_tcga_kirc_matches_the_converted_file(server, round_trip):
    server.files["/KIRC.RData"] = data_path("raw/KIRC.RData").read_bytes()
    adata, expected = round_trip(dc.datasets.tcga_kirc()), read_data("tcga_kirc_paired")
    assert adata.shape == expected.shape
    adata = adata[expected.obs_names, expected.var_names]
    np.testing.assert_array_equal(adata.X, expected.X)
    for name in ("patient", "condition"):
        assert list(adata.obs[name]) == list(expected.obs[name])
    assert list(adata.obs["condition"].cat.categories) == ["normal", "tumor"]


def test_kang_ifnb_matches_the_converted_file(server, tmp_path):
    cache_folder().mkdir()
    for name in ("ifnb_2800.rda", "ye1.ctrl.8.10.sm.best", "ye2.stim.8.10.sm.best"):
        shutil.copy(data_path(f"raw/{name}"), cache_folder())
    dc.datasets.kang_ifnb().write_h5ad(tmp_path / "kang.h5ad")
    adata, expected = ad.read_h5ad(tmp_path / "kang.h5ad"), read_data("kang_ifnb_2800")
    assert server.requests == []
    assert (adata.X.format, adata.X.dtype, (adata.X != expected.X).nnz) == ("csr", np.float32, 0)
    assert list(adata.var_names) == list(expected.var_names)
    assert list(adata.obs_names) == list(expected.obs_names)
    for name in ("condition", "donor", "cell_type", "demuxlet"):
        assert list(adata.obs[name]) == list(expected.obs[name])
    assert list(adata.obs["condition"].cat.categories) == ["ctrl", "stim"]
