from contextlib import closing
from http.client import HTTPConnection

import httpx
import pytest

from flows.orchestration.report_server import report_server
from flows.settings.run_options import RunOptions
from flows.storage import disk
from flows.storage.served import Served, url_of
from preprocessing.errors import InputError
from reports.site import landing_page


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    out = tmp_path_factory.mktemp("served") / "out"
    shown = "index.html", "runs/1/report/index.html", "runs/1/report/T é/a.png", "latest/findings.csv"
    for name in (*shown, "cache/read/x", "alerts.json", "runs/.draft-2/index.html", "../fleet.toml"):
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_text(name)
    (out / "runs" / "1" / "link").symlink_to(out.parent)
    with report_server(out, [0]) as address:
        yield int(address.rpartition(":")[2])


def get(port, path, method="GET", **headers):
    with closing(HTTPConnection("127.0.0.1", port)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.getheader("Content-Type"), response.read().decode()


def test_reports_and_tables_are_shown(port):
    assert get(port, "/") == (200, "text/html", "index.html")
    assert get(port, "/runs/1/report/?a=b", Host="localhost:9000")[2] == "runs/1/report/index.html"
    assert get(port, "/runs/1/report/T%20%C3%A9/a.png")[:2] == (200, "image/png")
    assert get(port, "/latest/findings.csv", "HEAD") == (200, "text/csv", "")


@pytest.mark.parametrize(
    "path",
    [
        *("/cache/read/x", "/alerts.json", "/runs/", "/runs/1", "/runs/.draft-2/index.html", "/runs/../alerts.json"),
        *(
            "/runs/%2e%2e/cache/read/x",
            "/../fleet.toml",
            "/runs/1/link/fleet.toml",
            "/runs/1%00",
            "/runs/..%5Calerts.json",
        ),
    ],
)
def test_nothing_else_is_shown(port, path):
    assert get(port, path)[0] == 404


def test_another_host_name_and_writing_are_refused(port):
    assert get(port, "/", Host="localhost.example.com")[0] == 403
    assert get(port, "/index.html", "DELETE")[0] == 501


def test_a_taken_port_is_passed_over_or_refused(port, tmp_path):
    with report_server(tmp_path, [port, 0]) as address:
        assert not address.endswith(f":{port}")
    with pytest.raises(InputError, match="--report-port"), report_server(tmp_path, [port]):
        pass


def test_the_published_address_wins_over_the_served_one(tmp_path):
    page = tmp_path / "runs" / "1" / "report" / "index.html"
    assert url_of(page, RunOptions(out=tmp_path)) is None
    Served(address="http://127.0.0.1:4201").save(tmp_path)
    assert url_of(page, RunOptions(out=tmp_path)) == "http://127.0.0.1:4201/runs/1/report/index.html"
    published = RunOptions(out=tmp_path, report_url="https://example.com/wind/")
    assert url_of(page, published) == "https://example.com/wind/runs/1/report/index.html"


def test_the_served_address_shows_the_newest_run_when_it_is_reloaded(tmp_path):
    with report_server(tmp_path, [0]) as address, httpx.Client(follow_redirects=True, trust_env=False) as client:
        assert client.get(f"{address}/newest/report/").status_code == 404
        for run in ("first", "second"):
            (page := tmp_path / "runs" / run / "report" / "index.html").parent.mkdir(parents=True)
            page.write_text(run)
            disk.replace(tmp_path / "index.html", landing_page(run))
            answer = client.get(address)
            assert answer.text == run
            address = str(answer.url)
